/** NSEC records that speak of one name each, and so show a client nothing that it has not asked for. */
import { distinct } from "../core/collections.js";
import type { RecordType } from "../dns/codes.js";
import type { Name } from "../dns/name.js";
import { TypeSet } from "../dns/rdata/type-bitmap.js";
import { makeRecord, type RecordOf } from "../dns/record.js";
import { nameBefore, nameBeyond, nextName } from "./neighbours.js";

type Soa = RecordOf<"SOA">;

/** It lasts as long as the denial that it proves (RFC 2308 §5). */
export function nsecRecord(
  soa: Soa,
  name: Name,
  next: Name,
  types: readonly RecordType[],
): RecordOf<"NSEC"> {
  const ttl = Math.min(soa.ttl, soa.data.minimum);
  return makeRecord(name, "NSEC", ttl, { next, types: TypeSet.of([...types, "RRSIG", "NSEC"]) });
}

/** Says that the name has these types alone (draft-ietf-dnsop-compact-denial-of-existence §3.2, §3.4). */
export function typesAt(soa: Soa, name: Name, types: readonly RecordType[]): RecordOf<"NSEC"> {
  // What lies below a cut is the child's to speak of.
  const isCut = types.includes("NS") && !name.equals(soa.name);
  return nsecRecord(soa, name, (isCut ? nameBeyond : nextName)(name, soa.name), types);
}

/**
 * Says that there is no such name, and no wildcard beside it (RFC 4470 §3). Of its ancestors it
 * denies none, since a device that nobody has asked for yet may have one of those names.
 * Gives nothing for the few names that cannot be fenced in.
 */
export function absenceOf(soa: Soa, name: Name): RecordOf<"NSEC">[] | undefined {
  const absent = distinct([name, name.parent.prepend("*")], ({ key }) => key);
  const spans: RecordOf<"NSEC">[] = [];
  for (const each of absent) {
    const [before, beyond] = [nameBefore(each), nameBeyond(each, soa.name)];
    if (!before || absent.some((other) => before.isWithin(other) || beyond.isWithin(other)))
      return undefined;
    spans.push(nsecRecord(soa, before, beyond, []));
  }
  return spans;
}
