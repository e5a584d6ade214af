/** What a subscriber's zone has to be before it is served. */
import { Class, isMetaType, Rcode } from "../dns/codes.js";
import type { Name } from "../dns/name.js";
import { packRecords } from "../dns/packed.js";
import { ofType, type ResourceRecord, wireType } from "../dns/record.js";
import { faultsInZone, tidyRRsets } from "../dns/zone-rules.js";
import { withTtl } from "../dnssec/rrset.js";
import { sizeLimitIsPassed } from "../transfer/fetch.js";
import { refuse } from "../update/refusal.js";
import type { Holding } from "./rows.js";

/** Each denial costs that many hashes (RFC 9276 §3.1). */
const MAX_NSEC3_ITERATIONS = 50;

/** Gives the zone as it is stored. @throws Refusal */
export function packedZone(
  apex: Name,
  all: readonly ResourceRecord[],
  maxBytes: number,
): Pick<Holding, "zone" | "isUnsigned"> {
  const [soa, second] = ofType(all, "SOA");
  if (!soa?.name.equals(apex) || second) refuse("the zone needs one SOA, at its apex");
  if (!all.every(({ name }) => name.isWithin(apex)))
    refuse("a record is outside the zone", Rcode.NOTZONE);
  if (all.some((record) => record.class !== Class.IN || isMetaType(wireType(record))))
    refuse("a record is of a class or type that no zone has");
  if (!ofType(all, "NS").some(({ name }) => name.equals(apex)))
    refuse("the zone has no name server");
  if (ofType(all, "NSEC3PARAM").some(({ data }) => data.iterations > MAX_NSEC3_ITERATIONS))
    refuse(`NSEC3 may have ${MAX_NSEC3_ITERATIONS} iterations`);
  const [fault] = faultsInZone(all.map((record) => ({ record, file: "" })));
  if (fault) refuse(fault.message);

  // A TTL with its top bit set counts as zero (RFC 2181 §8).
  const sane = [soa, ...all.filter((record) => record !== soa)].map((record) =>
    record.ttl < 2 ** 31 ? record : withTtl(record, 0),
  );
  const packed = packRecords(tidyRRsets(sane));
  if (sizeLimitIsPassed(Buffer.byteLength(packed, "base64"), all.length, maxBytes))
    refuse(`a zone may have ${maxBytes >> 10} kB`);
  return { zone: packed, isUnsigned: !ofType(all, "DNSKEY").some(({ name }) => name.equals(apex)) };
}
