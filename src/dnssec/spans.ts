/** NSEC and NSEC3 records as one thing: a stretch of an ordered ring in which no name lies. */
import { hash } from "node:crypto";
import { type ByteString, fromByteString } from "../core/bytes.js";
import type { Name } from "../dns/name.js";
import { hashedName } from "../dns/rdata/strings.js";
import type { TypeSet } from "../dns/rdata/type-bitmap.js";
import type { DataOf } from "../dns/record.js";
import type { Budget } from "./budget.js";
import { orderOf } from "./canonical.js";
import type { SignedSet } from "./rrset.js";

const SHA1 = 1;
const SHA1_BYTES = 20;
const OPT_OUT = 1;

export type Hashing = Pick<DataOf<"NSEC3">, "iterations" | "salt">;

export interface Span {
  readonly set: SignedSet;
  /** The places in the ring of a name that exists, and of the next. */
  readonly from: string;
  readonly to: string;
  /** What the name at `from` has. */
  readonly types: TypeSet;
  /** For NSEC. */
  readonly next?: Name;
  /** For NSEC3. */
  readonly hashing?: Hashing;
  /** Unsigned delegations may lie within it (RFC 5155 §6). */
  readonly isOptOut: boolean;
}

/** Gives nothing for a record that a validator is to ignore (RFC 5155 §8.1, §8.2). */
export function spanOf(set: SignedSet, zone: Name): Span | undefined {
  const [record] = set.records;
  if (record?.type === "NSEC" && record.data.next.isWithin(zone)) {
    const { next, types } = record.data;
    return { set, from: orderOf(set.name), to: orderOf(next), types, next, isOptOut: false };
  }
  if (record?.type !== "NSEC3" || !set.name.parent.equals(zone)) return undefined;
  const { hashAlgorithm, flags, next, types } = record.data;
  if (hashAlgorithm !== SHA1 || flags > OPT_OUT || next.length !== SHA1_BYTES) return undefined;
  const [from, to] = [set.name.folded.first, base32(next)];
  return { set, from, to, types, hashing: record.data, isOptOut: flags === OPT_OUT };
}

/** Whether the place is the span's own or lies within it. The last span runs round to the first. */
export function reaches({ from, to }: Span, place: string): boolean {
  return from < to ? from <= place && place < to : from <= place || place < to;
}

export function isSameHashing(a?: Hashing, b?: Hashing): boolean {
  return a?.iterations === b?.iterations && a?.salt === b?.salt;
}

/** Where a name would be in the ring (RFC 5155 §5). @throws Fault */
export function placeOf(name: Name, hashing: Hashing | undefined, budget?: Budget): string {
  if (!hashing) return orderOf(name);
  budget?.spend("NSEC3 hashes", 1 + hashing.iterations);
  let digest = name.key;
  for (let round = 0; round <= hashing.iterations; round++) {
    digest = hash("sha1", fromByteString(digest + hashing.salt), "binary");
  }
  return base32(digest);
}

function base32(digest: ByteString): string {
  return hashedName.format(digest) ?? "";
}
