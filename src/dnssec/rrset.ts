import type { Name } from "../dns/name.js";
import { type RecordOf, type ResourceRecord, rrsetKey } from "../dns/record.js";

/** The records of one name and type, and the signatures that claim to cover them. */
export interface SignedSet {
  readonly name: Name;
  readonly type: ResourceRecord["type"];
  readonly records: ResourceRecord[];
  readonly signatures: RecordOf<"RRSIG">[];
}

/** Its own type or, for a signature, the type that it covers. */
export function subjectOf(record: ResourceRecord): ResourceRecord["type"] {
  return record.type === "RRSIG" ? record.data.typeCovered : record.type;
}

/** In the order that they came. A signature with nothing to cover is dropped. */
export function signedSetsOf(section: readonly ResourceRecord[]): SignedSet[] {
  if (section.length === 0) return [];
  const sets = new Map<string, SignedSet>();
  for (const record of section) {
    const { name } = record;
    const type = subjectOf(record);
    const key = rrsetKey({ name, type }) + (type === "NSEC" && isAtApex(record) ? "@" : "");
    let set = sets.get(key);
    if (!set) sets.set(key, (set = { name, type, records: [], signatures: [] }));
    if (record.type === "RRSIG") set.signatures.push(record);
    else set.records.push(record);
  }
  return [...sets.values()].filter(({ records }) => records.length > 0);
}

/** A cut has one NSEC in each zone, and they are not one RRset (RFC 4035 §5.3.2). */
function isAtApex(record: ResourceRecord): boolean {
  if (record.type === "RRSIG") return record.data.signer.equals(record.name);
  return record.type === "NSEC" && record.data.types.has("SOA");
}

export function recordsOf(sets: readonly SignedSet[]): ResourceRecord[] {
  const all: ResourceRecord[] = [];
  for (const { records, signatures } of sets) {
    for (const record of records) all.push(record);
    for (const signature of signatures) all.push(signature);
  }
  return all;
}

export function lowestTtl(records: readonly ResourceRecord[]): number {
  return records.reduce((lowest, { ttl }) => Math.min(lowest, ttl), Infinity);
}

export function withTtl<Record extends ResourceRecord>(record: Record, ttl: number): Record {
  return record.ttl === ttl ? record : { ...record, ttl };
}

/** The set with one TTL throughout: its lowest, or `most` if that is lower (RFC 2181 §5.2). */
export function capped(set: SignedSet, most: number): SignedSet {
  const { name, type, records, signatures } = set;
  const ttl = Math.min(most, lowestTtl(records), lowestTtl(signatures));
  const isAtTtl = (record: ResourceRecord): boolean => record.ttl === ttl;
  if (records.every(isAtTtl) && signatures.every(isAtTtl)) return set;
  return {
    name,
    type,
    records: records.map((record) => withTtl(record, ttl)),
    signatures: signatures.map((record) => withTtl(record, ttl)),
  };
}

export function describe({ name, type }: Pick<SignedSet, "name" | "type">): string {
  return `${name.toPlainString()} ${type}`;
}
