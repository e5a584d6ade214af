/** Checks RRsets against one zone's keys (RFC 4035 §5.3). */
import { Why } from "../dns/extended-error.js";
import type { Name } from "../dns/name.js";
import type { Budget } from "./budget.js";
import { labelsSigned, type Signature, signedData } from "./canonical.js";
import { bogus, type Fault, Untimely } from "./fault.js";
import { DNSSEC_PROTOCOL, keyTagOf, type PublicKey, type Verifier, verifierOf } from "./keys.js";
import { capped, describe, type SignedSet } from "./rrset.js";

export const KeyFlag = { ZONE: 0x0100, REVOKED: 0x0080, ENTRY_POINT: 0x0001 } as const;

/** Pairs of a signature and a key with its tag. Honest zones need one, and rarely two. */
const MAX_TRIES_PER_RRSET = 8;

/** Some signers start a signature at the very second, by a clock that may be ahead of ours. */
const EARLY_SECONDS = 3600;

export interface Terms {
  readonly budget: Budget;
  /** Seconds since 1970. Absent to leave dates unchecked. */
  readonly date?: number;
}

/** An RRset that is authentic, with TTLs that do not outlast its signature. */
export interface VerifiedSet extends SignedSet {
  readonly originalTtl: number;
  /** If it was made from a wildcard, the name above the asterisk. */
  readonly wildcardAt?: Name;
}

interface Key {
  readonly data: PublicKey;
  readonly tag: number;
  verifier?: Verifier;
}

export class ZoneKeys {
  readonly #keys: Key[];

  constructor(
    readonly zone: Name,
    keys: readonly PublicKey[],
  ) {
    this.#keys = keys
      .filter(({ flags, protocol }) => flags & KeyFlag.ZONE && protocol === DNSSEC_PROTOCOL)
      .map((data) => ({ data, tag: keyTagOf(data), verifier: undefined }));
  }

  get size(): number {
    return this.#keys.length;
  }

  get all(): PublicKey[] {
    return this.#keys.map(({ data }) => data);
  }

  /** Any one good signature is enough (RFC 6840 §5.4). @throws Fault */
  verify(set: SignedSet, { budget, date }: Terms): VerifiedSet {
    let tries = 0;
    let untimely: Untimely | undefined;
    for (const { data: signature } of set.signatures) {
      for (const key of this.#candidates(set, signature)) {
        if (++tries > MAX_TRIES_PER_RRSET)
          throw bogus(`${describe(set)} has too many bad signatures`);
        budget.spend("signatures");
        key.verifier ??= verifierOf(key.data);
        if (!key.verifier(signedData(set.records, signature), signature.signature)) {
          budget.spend("failed signatures");
          continue;
        }
        // Dates come second, so that only a real signature can cast doubt on the clock.
        const { early, left } = timing(signature, date);
        if (early <= EARLY_SECONDS && left >= 0) return verified(set, signature, left);
        untimely ??= new Untimely(describe(set), Math.max(0, early));
      }
    }
    throw untimely ?? this.#explain(set, tries);
  }

  #candidates({ name, type }: SignedSet, signature: Signature): Key[] {
    const { signer, labels, keyTag, algorithm } = signature;
    const fits = signer.equals(this.zone) && name.isWithin(signer);
    if (!fits || labels > name.depth || labels < labelsSigned(signer)) return [];
    // A revoked key signs nothing but the news of it (RFC 5011 §2.1).
    const isKeySet = type === "DNSKEY" && name.equals(this.zone);
    return this.#keys.filter(
      ({ tag, data }) =>
        tag === keyTag &&
        data.algorithm === algorithm &&
        (isKeySet || !(data.flags & KeyFlag.REVOKED)),
    );
  }

  #explain(set: SignedSet, tries: number): Fault {
    if (set.signatures.length === 0) return unsigned(set);
    if (tries > 0) return bogus(`the signature of ${describe(set)} is wrong`);
    const zone = this.zone.toPlainString();
    return bogus(`no trusted key of ${zone} has signed ${describe(set)}`, Why.DNSKEY_MISSING);
  }
}

export function unsigned(what: Pick<SignedSet, "name" | "type">): Fault {
  return bogus(`${describe(what)} should be signed, and is not`, Why.RRSIGS_MISSING);
}

/** The times wrap round, and compare as serial numbers do (RFC 4034 §3.1.5). */
export function timing(
  { inception, expiration }: Signature,
  date?: number,
): { early: number; left: number } {
  if (date === undefined) return { early: 0, left: Infinity };
  return { early: (inception - date) | 0, left: (expiration - date) | 0 };
}

function verified(set: SignedSet, signature: Signature, secondsLeft: number): VerifiedSet {
  const { name, type, records, signatures } = capped(
    set,
    Math.min(signature.originalTtl, secondsLeft),
  );
  const isExpanded = signature.labels < labelsSigned(name);
  const wildcardAt = isExpanded ? name.suffix(signature.labels) : undefined;
  return { name, type, records, signatures, originalTtl: signature.originalTtl, wildcardAt };
}
