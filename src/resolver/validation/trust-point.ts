/** One zone's trust anchors, as they roll over (RFC 5011 §2, §4). */
import { fromByteString } from "../../core/bytes.js";
import { Name } from "../../dns/name.js";
import { makeRecord, ofType, type RecordOf, type ResourceRecord } from "../../dns/record.js";
import { formatData } from "../../dns/record-text.js";
import { pointsAt } from "../../dnssec/ds.js";
import { asFault, Untimely } from "../../dnssec/fault.js";
import { isSameKey, keyTagOf, type PublicKey } from "../../dnssec/keys.js";
import type { SignedSet } from "../../dnssec/rrset.js";
import { KeyFlag, type Terms, type VerifiedSet, ZoneKeys } from "../../dnssec/zone-keys.js";

const ADD_HOLD_DOWN_MS = 30 * 86_400_000;

/** RFC 5011 asks for room for five. */
const MAX_TRACKED_KEYS = 32;

/** The others are reserved, and mean nothing (RFC 4034 §2.1.1). */
const KNOWN_FLAGS = KeyFlag.ZONE | KeyFlag.REVOKED | KeyFlag.ENTRY_POINT;

/** A key that is "Missing" from the zone stays valid, and one that is revoked is never forgotten. */
type Standing =
  | { readonly state: "pending"; readonly until: number; readonly sponsors: readonly KeyId[] }
  | { readonly state: "valid" | "revoked" };

/** A key's algorithm and its bytes in base64, with a space between. Its flags change when it is revoked. */
type KeyId = string;

type Tracked = Standing & { readonly key: KeyId };

/** What is stored. See docs/storage.md. */
export interface Memory {
  /** The configured anchors, as text, from which the rest was learnt. */
  readonly seeds: readonly string[];
  readonly revokedSeeds: readonly string[];
  readonly keys: readonly Tracked[];
  readonly hasValidated: boolean;
}

interface Keeper {
  /** The store's time, which goes on over restarts and cannot be hurried by a wrong date. */
  now(): number;
  save(memory: Memory): void;
  announce(news: string): void;
}

export class TrustPoint {
  #memory: Memory;

  /** @param seeds DS or DNSKEY records. If none is as it was, the user wants a fresh start. */
  constructor(
    readonly zone: Name,
    private readonly seeds: readonly ResourceRecord[],
    stored: Memory | undefined,
    private readonly keeper: Keeper,
  ) {
    const texts = seeds.map(formatData);
    const kept = stored?.seeds.some((text) => texts.includes(text)) ? stored : undefined;
    this.#memory = { revokedSeeds: [], keys: [], hasValidated: false, ...kept, seeds: texts };
  }

  /** Whether the zone's keys have ever checked out here. */
  get hasValidated(): boolean {
    return this.#memory.hasValidated;
  }

  /** Every anchor has been revoked, so it is as if there had been none (§5). */
  get isDeleted(): boolean {
    const { keys, seeds, revokedSeeds } = this.#memory;
    return (
      revokedSeeds.length > 0 &&
      seeds.every((seed) => revokedSeeds.includes(seed)) &&
      keys.every(({ state }) => state !== "valid")
    );
  }

  /** Checks the zone's DNSKEY set, and learns from it unless its dates go unchecked. @throws Fault */
  verify(set: SignedSet, terms: Terms): VerifiedSet {
    const published = ofType(set.records, "DNSKEY").map(({ data }) => data);
    const isLearning = terms.date !== undefined;
    if (isLearning) for (const key of published) this.#heedRevocation(key, set, terms);
    try {
      const trusted = published.filter(
        (key) => !(key.flags & KeyFlag.REVOKED) && this.#trusts(key),
      );
      const verified = new ZoneKeys(this.zone, trusted).verify(set, terms);
      if (isLearning)
        this.#track(
          published,
          verified,
          trusted.filter((key) => this.#hasSigned(key, set, terms)),
        );
      const isLive = (record: RecordOf<"DNSKEY">): boolean =>
        this.#tracked(record.data)?.state !== "revoked";
      return { ...verified, records: ofType(verified.records, "DNSKEY").filter(isLive) };
    } catch (error) {
      if (error instanceof Untimely) error.isByAnchor = true;
      throw error;
    }
  }

  #trusts(key: PublicKey): boolean {
    const state = this.#tracked(key)?.state;
    return (
      state === "valid" ||
      (state !== "revoked" && this.seeds.some((seed) => this.#matches(seed, key)))
    );
  }

  #matches(seed: ResourceRecord, key: PublicKey): boolean {
    if (seed.type === "DNSKEY") return isSameKey(seed.data, key);
    return seed.type === "DS" && pointsAt(seed.data, this.#recordOf(key));
  }

  /** Only the key itself can revoke itself, and it needs nobody else's word. */
  #heedRevocation(published: PublicKey, set: SignedSet, terms: Terms): void {
    const key = { ...published, flags: published.flags & ~KeyFlag.REVOKED };
    if (
      key.flags === published.flags ||
      !this.#trusts(key) ||
      !this.#hasSigned(published, set, terms)
    )
      return;
    const id = idOf(key);
    const seeds = this.seeds.filter((seed) => this.#matches(seed, key)).map(formatData);
    const others = this.#memory.keys.flatMap((each): Tracked[] => {
      if (each.state !== "pending") return each.key === id ? [] : [each];
      const sponsors = each.sponsors.filter((sponsor) => sponsor !== id);
      return sponsors.length > 0 ? [{ ...each, sponsors }] : [];
    });
    this.#remember({
      ...this.#memory,
      revokedSeeds: [...this.#memory.revokedSeeds, ...seeds],
      keys: [...others, { key: id, state: "revoked" }],
    });
    this.#announce(key, this.isDeleted ? "has been revoked, and was the last" : "has been revoked");
  }

  #hasSigned(key: PublicKey, set: SignedSet, terms: Terms): boolean {
    try {
      new ZoneKeys(this.zone, [key]).verify(set, terms);
      return true;
    } catch (error) {
      asFault(error);
      return false;
    }
  }

  #track(
    published: readonly PublicKey[],
    { originalTtl }: VerifiedSet,
    sponsors: readonly PublicKey[],
  ): void {
    const now = this.keeper.now();
    const entryPoints = published.filter(
      ({ flags }) => (flags & KNOWN_FLAGS) === (KeyFlag.ZONE | KeyFlag.ENTRY_POINT),
    );
    const keys = this.#memory.keys.flatMap((each): Tracked[] => {
      if (each.state !== "pending") return [each];
      const key = entryPoints.find((published) => idOf(published) === each.key);
      if (!key) return [];
      if (now < each.until) return [each];
      this.#announce(key, "is now a trust anchor");
      return [{ key: each.key, state: "valid" }];
    });
    for (const key of entryPoints) {
      if (this.#tracked(key) || this.#trusts(key) || keys.length >= MAX_TRACKED_KEYS) continue;
      keys.push({
        key: idOf(key),
        state: "pending",
        until: now + Math.max(ADD_HOLD_DOWN_MS, 1000 * originalTtl),
        sponsors: sponsors.map(idOf),
      });
      this.#announce(key, "is new, and will be trusted if it stays for 30 days");
    }
    this.#remember({ ...this.#memory, keys, hasValidated: true });
  }

  #tracked(key: PublicKey): Tracked | undefined {
    return this.#memory.keys.find((each) => each.key === idOf(key));
  }

  #recordOf(key: PublicKey): RecordOf<"DNSKEY"> {
    return makeRecord(this.zone, "DNSKEY", 0, key);
  }

  #remember(memory: Memory): void {
    this.#memory = memory;
    this.keeper.save(memory);
  }

  #announce(key: PublicKey, news: string): void {
    const zone = this.zone.equals(Name.ROOT) ? "the root" : this.zone.toPlainString();
    this.keeper.announce(`Key ${keyTagOf(key)} of ${zone} ${news}.`);
  }
}

function idOf({ algorithm, publicKey }: PublicKey): KeyId {
  return `${algorithm} ${fromByteString(publicKey).toString("base64")}`;
}
