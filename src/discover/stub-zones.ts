/** What a host is the authority for, though nobody has delegated it (RFC 6804 §3.3). */
import type { Address } from "../core/address.js";
import type { Question } from "../dns/message.js";
import { type Label, Name } from "../dns/name.js";
import { addressRecord, makeRecord, ofType, type ResourceRecord } from "../dns/record.js";
import { reverseName } from "../dns/reverse.js";
import { tidyRRsets } from "../dns/zone-rules.js";
import { Zone } from "../dns/zone.js";
import type { Findings } from "./responder.js";
import { matcherFor } from "./wildcard.js";

/** A host comes and goes with no notice. */
const TTL_SECONDS = 30;
const TIMERS = { refresh: 60, retry: 30, expire: 120, minimum: 10 };

const YEAR_2000_MS = Date.UTC(2000, 0, 1);

export interface StubHost {
  readonly name: Name;
  readonly services: readonly { readonly type: readonly Label[]; readonly port: number }[];
}

/** One zone at the host's name, and one at the reverse name of each address. */
export function stubZones(
  { name: host, services }: StubHost,
  addresses: readonly Address[],
  date: number,
): Zone[] {
  const serial = Math.max(0, Math.floor((date - YEAR_2000_MS) / 1000)) >>> 0;
  const zoneAt = (apex: Name, records: readonly ResourceRecord[]): Zone =>
    new Zone(
      makeRecord(apex, "SOA", TTL_SECONDS, {
        primary: host,
        mailbox: Name.ROOT,
        serial,
        ...TIMERS,
      }),
      [makeRecord(apex, "NS", TTL_SECONDS, { target: host }), ...tidyRRsets(records)],
    );
  return [
    zoneAt(host, [
      ...addresses.map((address) => addressRecord(host, TTL_SECONDS, address)),
      ...services.map(({ type, port }) =>
        makeRecord(host.prepend(...type), "SRV", TTL_SECONDS, {
          priority: 0,
          weight: 0,
          port,
          target: host,
        }),
      ),
    ]),
    ...addresses
      .map(reverseName)
      .map((apex) => zoneAt(apex, [makeRecord(apex, "PTR", TTL_SECONDS, { target: host })])),
  ];
}

/** A zone answers to its own name, and not to one above it. */
export function findInStub(zones: readonly Zone[], { name, type }: Question): Findings {
  const matches = matcherFor(name);
  const records = zones.flatMap((zone) =>
    zone
      .names()
      .filter(matches)
      .flatMap((each) => zone.recordsAt(each)),
  );
  return {
    answers: records.filter((record) => record.type === type),
    authorities: type === "SOA" ? ofType(records, "NS") : [],
    additionals: [],
  };
}
