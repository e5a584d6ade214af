import { toByteString } from "../core/bytes.js";
import { distinct } from "../core/collections.js";
import { Lru } from "../core/lru.js";
import type { RecordType } from "../dns/codes.js";
import type { Name } from "../dns/name.js";
import { makeRecord, type RecordOf, type ResourceRecord, wireType } from "../dns/record.js";
import { labelsSigned, type Signature, signedData } from "../dnssec/canonical.js";
import { dsOf } from "../dnssec/ds.js";
import { keyTagOf, type PublicKey, type Signer } from "../dnssec/keys.js";
import { isLater } from "../dnssec/sig0.js";
import type { Calendar } from "./calendar.js";

const DAY_SECONDS = 86_400;

/** From the start of the day of signing. The day before is for validators whose clocks are behind. */
const DAYS = { before: 1, renewed: 7, valid: 14 };

/** Zone Key and Secure Entry Point: the one key does both jobs (RFC 4034 §2.1.1). */
const KEY_FLAGS = 0x0101;

export const KEY_TTL_SECONDS = 300;

const CACHE_BYTES = 1 << 20;
const BYTES_PER_SIGNATURE = 500;

/** What a signer makes for itself. Any that a zone brings along are of another key. */
const SIGNERS_TYPES = new Set<RecordType>(["DNSKEY", "RRSIG", "NSEC", "NSEC3", "NSEC3PARAM"]);

export function isZonesOwn(record: ResourceRecord): boolean {
  return !SIGNERS_TYPES.has(wireType(record));
}

export type RRset = readonly [ResourceRecord, ...ResourceRecord[]];

/** Signs the RRsets of any number of zones with one key. */
export class Notary {
  /** Those of the other routers, which sign the same zones (draft-ietf-homenet-simple-naming §10.1). */
  otherKeys: readonly Pick<PublicKey, "algorithm" | "publicKey">[] = [];
  readonly #key: PublicKey;
  readonly #keyTag: number;
  readonly #cache = new Lru<Signature>(CACHE_BYTES);

  constructor(
    private readonly signer: Signer,
    private readonly calendar: Calendar,
  ) {
    this.#key = { ...signer.key, flags: KEY_FLAGS };
    this.#keyTag = keyTagOf(this.#key);
  }

  /** Our own comes first. */
  keysAt(apex: Name): RecordOf<"DNSKEY">[] {
    // Each algorithm in the set would have to sign every record (RFC 4035 §2.2).
    const keys = [this.#key, ...this.otherKeys].filter(
      ({ algorithm }) => algorithm === this.#key.algorithm,
    );
    return distinct(keys, ({ publicKey }) => publicKey).map(({ publicKey }) =>
      makeRecord(apex, "DNSKEY", KEY_TTL_SECONDS, { ...this.#key, publicKey }),
    );
  }

  digestsAt(apex: Name): RecordOf<"DS">[] {
    return this.keysAt(apex).map((key) => makeRecord(apex, "DS", KEY_TTL_SECONDS, dsOf(key)));
  }

  /** For a caller that keeps the signature itself, while it `isFresh`. */
  sign(rrset: RRset, apex: Name): RecordOf<"RRSIG"> {
    return recordOf(rrset, this.#complete(rrset, this.#blank(rrset, apex)));
  }

  /** The same, for what may be asked for again. The cache's key has the times, so it never goes stale. */
  signCached(rrset: RRset, apex: Name): RecordOf<"RRSIG"> {
    const blank = this.#blank(rrset, apex);
    const key = toByteString(signedData(rrset, blank));
    let signature = this.#cache.get(key);
    if (!signature) {
      signature = this.#complete(rrset, blank);
      this.#cache.set(key, signature, BYTES_PER_SIGNATURE + key.length);
    }
    return recordOf(rrset, signature);
  }

  /** False once half of its life is over, and also if the clock has been set back before its making. */
  isFresh({ inception }: Signature): boolean {
    const [now, signedOn] = [this.calendar.seconds(), inception + DAYS.before * DAY_SECONDS];
    return !isLater(signedOn, now) && isLater(signedOn + DAYS.renewed * DAY_SECONDS, now);
  }

  /** Times go by whole days, so that a zone's signatures fall due together. */
  #blank([first]: RRset, apex: Name): Signature {
    const today = Math.floor(this.calendar.seconds() / DAY_SECONDS);
    return {
      typeCovered: wireType(first),
      algorithm: this.#key.algorithm,
      labels: labelsSigned(first.name),
      originalTtl: first.ttl,
      expiration: ((today + DAYS.valid) * DAY_SECONDS) >>> 0,
      inception: ((today - DAYS.before) * DAY_SECONDS) >>> 0,
      keyTag: this.#keyTag,
      signer: apex.folded,
      signature: "",
    };
  }

  #complete(rrset: RRset, blank: Signature): Signature {
    return { ...blank, signature: this.signer.sign(signedData(rrset, blank)) };
  }
}

function recordOf([{ name, ttl }]: RRset, signature: Signature): RecordOf<"RRSIG"> {
  return makeRecord(name, "RRSIG", ttl, signature);
}
