/** The authority section of one reply, as evidence for one signed zone. */
import { type ExtendedError, Why } from "../dns/extended-error.js";
import { Prover } from "./denial.js";
import { bogus } from "./fault.js";
import { describe, type SignedSet } from "./rrset.js";
import { isSameHashing, reaches, type Span, spanOf } from "./spans.js";
import type { Terms, VerifiedSet, ZoneKeys } from "./zone-keys.js";

/** Past this, a zone's denials count as unsigned (RFC 9276 §3.2). */
const MAX_NSEC3_ITERATIONS = 150;

/** A denial needs three, and each wildcard in a chain of aliases one more. */
const MAX_SPANS = 12;

export interface Evidence {
  /** All that the zone has signed, in the order that it came. */
  readonly sets: readonly VerifiedSet[];
  readonly spans: readonly Span[];
  readonly prover: Prover;
  /** Why the proof is not to be looked at, though the zone did sign it. */
  readonly waiver?: ExtendedError;
}

/** @throws Fault if anything that bears the zone's name is not authentic. */
export function weigh(authorities: readonly SignedSet[], keys: ZoneKeys, terms: Terms): Evidence {
  const { zone } = keys;
  const claimed = authorities.filter(({ signatures }) =>
    signatures.some(({ data }) => data.signer.equals(zone)),
  );
  if (claimed.length > MAX_SPANS)
    throw bogus(`a reply from ${zone.toPlainString()} has too many proofs`);
  const sets = claimed.map((set) => keys.verify(set, terms));
  // A wildcard's own NSEC, moved to another name, would deny whatever the forger liked.
  const moved = sets.find(({ wildcardAt }) => wildcardAt);
  if (moved) throw bogus(`${describe(moved)} was made from a wildcard`);

  const all = sets.flatMap((set) => spanOf(set, zone) ?? []);
  const hashing = all[0]?.hashing;
  const spans = all.filter((span) => isSameHashing(span.hashing, hashing));
  const spanAt = (place: string): Span | undefined =>
    spans.find(({ from }) => from === place) ?? spans.find((span) => reaches(span, place));
  const prover = new Prover({ zone, hashing, spanAt }, terms.budget);
  if (!hashing || hashing.iterations <= MAX_NSEC3_ITERATIONS) return { sets, spans, prover };

  const text = `${zone.toPlainString()} uses ${hashing.iterations} NSEC3 iterations`;
  return { sets, spans, prover, waiver: { code: Why.UNSUPPORTED_NSEC3_ITERATIONS, text } };
}
