/** What a zone's DS and DNSKEY records amount to (RFC 4035 §5.2). */
import type { Clock } from "../../core/platform.js";
import { type ExtendedError, Why } from "../../dns/extended-error.js";
import type { Name } from "../../dns/name.js";
import { type DataOf, ofType } from "../../dns/record.js";
import type { Budget } from "../../dnssec/budget.js";
import { pointsAt } from "../../dnssec/ds.js";
import { bogus } from "../../dnssec/fault.js";
import { isKnownAlgorithm, keyTagOf } from "../../dnssec/keys.js";
import { lowestTtl, recordsOf, type SignedSet } from "../../dnssec/rrset.js";
import { KeyFlag, type VerifiedSet, ZoneKeys } from "../../dnssec/zone-keys.js";
import type { Fetched } from "../source.js";

/** What is known of the zone that a name is in. */
export interface Trust {
  /** Absent if the zone is provably unsigned. */
  readonly keys?: ZoneKeys;
  /** Why it counts as unsigned though it may not be. */
  readonly error?: ExtendedError;
  readonly expiresAt: number;
}

/** @throws Fault */
export function keySetIn({ findings }: Fetched, zone: Name): SignedSet {
  const [set] = findings.answers;
  if (set?.type === "DNSKEY") return set;
  throw bogus(`${zone.toPlainString()} should have keys, and shows none`, Why.DNSKEY_MISSING);
}

/** The keys of the set that the parent vouches for. @throws Fault if there are none. */
export function entryPointsOf(
  set: SignedSet,
  usable: readonly DataOf<"DS">[],
  budget: Budget,
): ZoneKeys {
  const vouched = ofType(set.records, "DNSKEY")
    .filter((key) => {
      const tag = keyTagOf(key.data);
      return usable.some((ds) => ds.keyTag === tag && budget.take("digests") && pointsAt(ds, key));
    })
    .map(({ data }) => data)
    .filter(({ flags }) => !(flags & KeyFlag.REVOKED));
  const keys = new ZoneKeys(set.name, vouched);
  if (keys.size > 0) return keys;
  const code = vouched.length > 0 ? Why.NO_ZONE_KEY_BIT : Why.DNSKEY_MISSING;
  throw bogus(`no key of ${set.name.toPlainString()} fits its DS`, code);
}

export function trustIn(set: VerifiedSet, clock: Clock, latest = Infinity): Trust {
  const keys = ofType(set.records, "DNSKEY").map(({ data }) => data);
  return {
    keys: new ZoneKeys(set.name, keys),
    expiresAt: Math.min(latest, expiryOf(clock, [set])),
  };
}

export function expiryOf(clock: Clock, sets: readonly SignedSet[]): number {
  return clock.now() + 1000 * lowestTtl(recordsOf(sets));
}

export function unsupported(zone: Name, all: readonly DataOf<"DS">[]): ExtendedError {
  const [code, what] = all.some(({ algorithm }) => isKnownAlgorithm(algorithm))
    ? [Why.UNSUPPORTED_DIGEST, "digest"]
    : [Why.UNSUPPORTED_ALGORITHM, "algorithm"];
  return { code, text: `the DS of ${zone.toPlainString()} has no ${what} that is supported` };
}
