/** The zone template (draft-ietf-homenet-front-end-naming-delegation §6.5.1). */
import { Failure } from "../core/errors.js";
import { Class } from "../dns/codes.js";
import type { Name } from "../dns/name.js";
import { type DataOf, isAddressRecord, makeRecord, ofType, rrsetKey } from "../dns/record.js";
import { tidyRRsets } from "../dns/zone-rules.js";
import { Budget } from "../dnssec/budget.js";
import { pointsAt } from "../dnssec/ds.js";
import { bogus, Fault } from "../dnssec/fault.js";
import { signedSetsOf } from "../dnssec/rrset.js";
import { ZoneKeys } from "../dnssec/zone-keys.js";
import type { Contents } from "../transfer/fetch.js";

const MAX_RECORDS = 64;

/** What a zone is built on where its server has no template to give. A provider's own starts from it too. */
export function makeTemplate(
  apex: Name,
  servers: readonly [Name, ...Name[]],
  mailbox: Name,
  serial = 0,
): Contents {
  const timers = { refresh: 6 * 3600, retry: 1800, expire: 14 * 86_400, minimum: 60 };
  return {
    soa: makeRecord(apex, "SOA", 3600, { primary: servers[0], mailbox, serial, ...timers }),
    records: servers.map((target) => makeRecord(apex, "NS", 3600, { target })),
  };
}

/**
 * Keeps the SOA, the name servers, and the addresses of those within the zone. All else goes, the
 * template's own keys and signatures too.
 * @throws Failure
 */
export function checkTemplate({ soa, records }: Contents, apex: Name): Contents {
  const fault = (what: string): Failure => new Failure(`its template ${what}`);
  if (!soa.name.equals(apex)) throw fault(`is for ${soa.name.toPlainString()}`);
  if ([soa, ...records].some((record) => record.class !== Class.IN))
    throw fault("is not of class IN");

  const servers = ofType(records, "NS").filter(({ name }) => name.equals(apex));
  if (servers.length === 0) throw fault("names no server");
  const glue = servers.flatMap(({ data: { target } }) => {
    if (!target.isWithin(apex)) return [];
    const addresses = records.filter(
      (record) => isAddressRecord(record) && record.name.equals(target),
    );
    if (addresses.length === 0) throw fault(`has no address for ${target.toPlainString()}`);
    return addresses;
  });
  const kept = tidyRRsets([...servers, ...glue]);
  if (kept.length > MAX_RECORDS) throw fault(`has more than ${MAX_RECORDS} servers and addresses`);
  return { soa, records: kept };
}

/**
 * For a template that comes with nothing but DNSSEC to vouch for it
 * (draft-ietf-homenet-naming-architecture-dhc-options-03 §4.2).
 * @param digests The DS records of its zone, which have been validated.
 * @throws Failure
 */
export function verifyTemplate(
  { soa, records }: Contents,
  digests: readonly DataOf<"DS">[],
  date: number,
): void {
  const terms = { budget: new Budget(), date: Math.floor(date / 1000) };
  const keys = ofType(records, "DNSKEY").filter(({ name }) => name.equals(soa.name));
  const entry = keys.filter((key) => digests.some((ds) => pointsAt(ds, key)));
  const ringOf = (some: typeof keys): ZoneKeys =>
    new ZoneKeys(
      soa.name,
      some.map(({ data }) => data),
    );
  const used = new Set(
    [soa, ...keys, ...checkTemplate({ soa, records }, soa.name).records].map(rrsetKey),
  );
  try {
    if (entry.length === 0) throw bogus("no key of it has a DS record");
    for (const set of signedSetsOf([soa, ...records])) {
      if (used.has(rrsetKey(set))) ringOf(set.type === "DNSKEY" ? entry : keys).verify(set, terms);
    }
  } catch (error) {
    throw error instanceof Fault
      ? new Failure(`its template does not validate: ${error.message}`)
      : error;
  }
}
