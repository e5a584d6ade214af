/** One version of a signed zone. It never changes, so a slow transfer can go on reading it. */
import { joined } from "../core/bytes.js";
import { dataBytes, type RecordOf, type ResourceRecord, rrsetKey } from "../dns/record.js";
import { chained } from "../signing/chain.js";
import type { Notary, RRset } from "../signing/notary.js";

interface SignedRRset {
  readonly records: RRset;
  /** Absent for glue and delegations. */
  readonly signature?: RecordOf<"RRSIG">;
}

/** All of a zone but its SOA, by `rrsetKey`. */
export type Body = ReadonlyMap<string, SignedRRset>;

export interface Edition {
  readonly soa: RecordOf<"SOA">;
  readonly soaSignature: RecordOf<"RRSIG">;
  readonly body: Body;
}

/** Work that may be long. It yields after each small step, so that its caller can pause it. */
export type Steps<Result> = Generator<undefined, Result>;

/** An RRset that has not changed is the same object as before, until its signature is due. */
export function* signBody(
  notary: Notary,
  soa: RecordOf<"SOA">,
  records: readonly ResourceRecord[],
  before?: Body,
): Steps<Body> {
  const body = new Map<string, SignedRRset>();
  for (const { rrset, isAuthoritative } of chained(soa, [...notary.keysAt(soa.name), ...records])) {
    const key = rrsetKey(rrset[0]);
    const old = before?.get(key);
    const isKept =
      old?.records.length === rrset.length &&
      (old.signature ? isAuthoritative && notary.isFresh(old.signature.data) : !isAuthoritative) &&
      without(rrset, old.records).length === 0;
    const sign = (): RecordOf<"RRSIG"> | undefined =>
      isAuthoritative ? notary.sign(rrset, soa.name) : undefined;
    body.set(key, isKept ? old : { records: rrset, signature: sign() });
    yield;
  }
  return body;
}

export function recordsOf(rrset: SignedRRset | undefined): readonly ResourceRecord[] {
  if (!rrset) return [];
  return rrset.signature ? [...rrset.records, rrset.signature] : rrset.records;
}

/** The records of one body that the other lacks. */
export function onlyIn(body: Body, other: Body): ResourceRecord[] {
  return [...body].flatMap(([key, rrset]) =>
    other.get(key) === rrset ? [] : without(recordsOf(rrset), recordsOf(other.get(key))),
  );
}

/** A change of TTL or of case counts, since a secondary has to hear of it (RFC 5936 §3.4). */
export function without(
  records: readonly ResourceRecord[],
  others: readonly ResourceRecord[],
): ResourceRecord[] {
  const spellingOf = (record: ResourceRecord): string =>
    joined(record.name.wire, `${record.type} ${record.ttl} `, dataBytes(record, "plain"));
  const known = new Set(others.map(spellingOf));
  return records.filter((record) => !known.has(spellingOf(record)));
}
