import type { Address, Family } from "../core/address.js";
import type { ByteString } from "../core/bytes.js";
import { CompactIndex } from "../core/compact-index.js";
import { Deadlines } from "../core/deadlines.js";
import { Lru } from "../core/lru.js";
import type { Clock } from "../core/platform.js";
import { Quota } from "../core/quota.js";
import { isMetaType } from "../dns/codes.js";
import { footprintOf } from "../dns/footprint.js";
import type { Question } from "../dns/message.js";
import { type Name, sharedName } from "../dns/name.js";
import { isReverseName } from "../dns/reverse.js";
import { recordKey, rrsetKey, type ResourceRecord } from "../dns/record.js";
import { type HeardRecord, LOCAL } from "./packet.js";

/** The longest TTL that RFC 6762 §10 recommends. A longer one would only keep the dead. */
const MAX_TTL_SECONDS = 4500;

/** How long a withdrawn record may yet be rescued, and how long a burst lasts (§10.1, §10.2). */
const GRACE_MS = 1000;

/** Its places in the indexes here and in the directory. */
const RECORD_OVERHEAD_BYTES = 1000;
const BYTES_PER_SENDER = 12 << 20;
const BYTES_PER_LINK = 48 << 20;

/** Only a browse list has any need of more. */
const MAX_RECORDS_PER_NAME = 64;

type Doom = "withdrawn" | "doubted";

export interface CachedRecord {
  /** Its `recordKey`. */
  readonly key: string;
  /** With the TTL that it last came with. */
  readonly record: ResourceRecord;
  readonly unique: boolean;
  readonly firstHeardAt: number;
  readonly heardAt: number;
  readonly expiresAt: number;
  /** Its life was cut short, by its owner or on suspicion. Hearing it again restores it. */
  readonly doomed?: Doom;
  /** The one family that it has come by, unless it has come by both. */
  readonly onlyOn?: Family;
}

type Writable<T> = { -readonly [Key in keyof T]: T[Key] };

interface Slot extends Writable<CachedRecord> {
  /** Whose quota it counts against. */
  readonly sender?: ByteString;
  readonly cost: number;
}

export type CacheChange = "added" | "refreshed" | "doomed" | "rescued" | "removed";

/** What has been heard on one link. */
export class MdnsCache {
  readonly #slots = new Lru<Slot>(BYTES_PER_LINK, (slot) => this.#remove(slot));
  readonly #byName = new CompactIndex<Slot>();
  readonly #expiries: Deadlines<Slot>;
  readonly #quota = new Quota({ total: Infinity, each: BYTES_PER_SENDER });

  constructor(
    private readonly clock: Clock,
    private readonly onChange: (change: CacheChange, cached: CachedRecord) => void,
  ) {
    this.#expiries = new Deadlines(clock, (slot) => this.#remove(slot));
  }

  get size(): number {
    return this.#slots.size;
  }

  all(): CachedRecord[] {
    return this.#slots.values();
  }

  /** Those that first came from one of these addresses. */
  heardFrom(senders: readonly Address[]): CachedRecord[] {
    return this.#slots
      .values()
      .filter(({ sender }) => senders.some(({ bytes }) => bytes === sender));
  }

  withKey(key: string): CachedRecord | undefined {
    return this.#slots.get(key);
  }

  /** Everything that exists at the name. An NSEC record only tells what does not. */
  at(name: Name): CachedRecord[] {
    return this.#byName.get(name.key).filter(({ record }) => record.type !== "NSEC");
  }

  answersTo({ name, type }: Question): CachedRecord[] {
    const matches = ({ record }: CachedRecord): boolean =>
      type === "ANY" || record.type === type || record.type === "CNAME";
    return this.at(name).filter(matches);
  }

  /** Whether the name's owner has said that it has no such record (§6.1). */
  denies({ name, type }: Question): boolean {
    return this.#byName
      .get(name.key)
      .some(
        ({ record }) => record.type === "NSEC" && type !== "ANY" && !record.data.types.has(type),
      );
  }

  /** Takes in a response. Returns how many records were refused for a limit. */
  accept(heard: readonly HeardRecord[], sender: Address): number {
    const records = heard.filter(({ record }) => belongsToLink(record));
    const flushed = new Set<string>();
    let refused = 0;
    for (const { record, unique: claimed } of records) {
      // Some devices flush a browse list, which is shared. Obeying would hide everyone else.
      const unique = claimed && !isListItem(record);
      if (!this.#store(record, unique, sender)) refused++;
      if (unique && record.ttl > 0 && flushed.size < flushed.add(rrsetKey(record)).size) {
        this.#flushOlder(record);
      }
    }
    return refused;
  }

  /** Drops the record after `delayMs`, unless it is heard again. */
  doom(cached: CachedRecord, reason: Doom, delayMs: number): void {
    const slot = cached as Slot;
    slot.doomed = reason;
    slot.expiresAt = Math.min(slot.expiresAt, this.clock.now() + delayMs);
    this.#expiries.set(slot, slot.expiresAt);
    this.onChange("doomed", slot);
  }

  /** Takes a goodbye to the record with this key. */
  withdraw(key: string): void {
    const known = this.#slots.get(key);
    if (known) this.doom(known, "withdrawn", GRACE_MS);
  }

  /** Takes a record as another cache has it. That one has applied the link's rules and its senders' quotas. */
  copy(original: Omit<CachedRecord, "key" | "onlyOn">): void {
    const { record, doomed } = original;
    if (!belongsToLink(record)) return;
    const key = recordKey(record);
    const known = this.#slots.get(key);
    if (!known) {
      this.#add({ ...original, key, cost: costOf(record, key) });
      return;
    }
    const change = doomed ? "doomed" : known.doomed ? "rescued" : "refreshed";
    Object.assign(known, original, { record: { ...known.record, ttl: record.ttl }, doomed });
    this.#expiries.set(known, known.expiresAt);
    this.onChange(change, known);
  }

  drop(key: string): void {
    const known = this.#slots.get(key);
    if (known) this.#remove(known);
  }

  clear(): void {
    for (const slot of this.#slots.values()) this.#remove(slot);
  }

  #store(heard: ResourceRecord, unique: boolean, sender: Address): boolean {
    const key = recordKey(heard);
    if (heard.ttl === 0) {
      this.withdraw(key);
      return true;
    }
    const known = this.#slots.get(key);
    const ttl = Math.min(heard.ttl, MAX_TTL_SECONDS);
    const heardAt = this.clock.now();
    const expiresAt = heardAt + 1000 * ttl;
    if (known) {
      const change = known.doomed ? "rescued" : "refreshed";
      const onlyOn = known.onlyOn === sender.family ? sender.family : undefined;
      // The first spelling is kept, and shared with whoever has copied the record's data.
      const record = { ...known.record, ttl };
      Object.assign(known, { record, unique, heardAt, expiresAt, doomed: undefined, onlyOn });
      this.#expiries.set(known, expiresAt);
      this.onChange(change, known);
      return true;
    }

    const isFull = this.#byName.count(heard.name.key) >= MAX_RECORDS_PER_NAME;
    if (isFull && !isListItem(heard)) return false;
    const cost = costOf(heard, key);
    if (!this.#quota.charge({ key: sender.bytes }, cost)) return false;
    this.#add({
      key,
      record: { ...heard, ttl },
      unique,
      firstHeardAt: heardAt,
      heardAt,
      expiresAt,
      doomed: undefined,
      onlyOn: sender.family,
      sender: sender.bytes,
      cost,
    });
    return true;
  }

  #add(slot: Slot): void {
    const { key, record, expiresAt, cost } = slot;
    const name = sharedName(record.name, this.#byName.first(record.name.key)?.record.name);
    slot.record = { ...record, name };
    this.#expiries.set(slot, expiresAt);
    this.#slots.set(key, slot, cost);
    this.#byName.add(name.key, slot);
    this.onChange("added", slot);
  }

  #flushOlder({ name, type }: ResourceRecord): void {
    for (const slot of this.#byName.get(name.key)) {
      const isOlder = this.clock.now() - slot.heardAt > GRACE_MS;
      if (slot.record.type === type && isOlder) this.doom(slot, "withdrawn", GRACE_MS);
    }
  }

  #remove(slot: Slot): void {
    this.#expiries.delete(slot);
    if (slot.sender !== undefined) this.#quota.refund({ key: slot.sender }, slot.cost);
    this.#slots.delete(slot.key);
    this.#byName.delete(slot.record.name.key, slot);
    this.onChange("removed", slot);
  }
}

function costOf(record: ResourceRecord, key: string): number {
  return RECORD_OVERHEAD_BYTES + footprintOf(record) + key.length;
}

export function isListItem({ name, type }: ResourceRecord): boolean {
  return type === "PTR" && name.isWithin(LOCAL);
}

/** A device may speak of `.local` and of addresses, but not of the rest of the DNS. */
function belongsToLink({ name, type }: ResourceRecord): boolean {
  return type !== "RRSET" && !isMetaType(type) && (name.isWithin(LOCAL) || isReverseName(name));
}
