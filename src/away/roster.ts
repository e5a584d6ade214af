/** The devices that may come in: those of the settings, and those of `hearth away add`. */
import { createHash, randomBytes } from "node:crypto";
import type { AwaySettings } from "../config/away-schema.js";
import { Address } from "../core/address.js";
import type { ByteString } from "../core/bytes.js";
import { Failure, messageOf } from "../core/errors.js";
import type { Prefix } from "../core/prefix.js";
import type { Store } from "../core/store.js";
import type { AwayDevice } from "./gateway.js";

/** The gateway's own in each pool. Devices come after it. */
export const GATEWAY_NUMBER = 1;

const MAX_DEVICES = 1000;
const KEY_BYTES = 32;

/** Part of the state file's format. */
interface Row {
  readonly id: string;
  /** Its place in each pool. */
  readonly number?: number;
  /** Absent for a device of the settings. */
  readonly psk?: string;
  /** The SHA-256 of the settings' key, when that was revoked. */
  readonly revokedKey?: string;
}

export interface Member extends AwayDevice {
  readonly source: "settings" | "added";
  readonly isRevoked: boolean;
}

export class Roster {
  readonly #rows = new Map<string, Row>();
  /** The ids whose rows the disk has yet to take. */
  readonly #unsaved = new Set<string>();

  constructor(private readonly store: Store) {
    for (const row of store.read("away") as Iterable<Row>) this.#rows.set(row.id, row);
  }

  /** One for which the pool has no room has no address. */
  members({ devices, pools }: AwaySettings): Member[] {
    const given = new Map(devices.map(({ id, psk }) => [id, psk]));
    return [...new Set([...given.keys(), ...this.#rows.keys()])].sort().flatMap((id) => {
      const row = this.#rows.get(id);
      const psk = given.get(id) ?? row?.psk;
      if (psk === undefined) return [];
      const number = row?.number ?? Infinity;
      return {
        id,
        psk,
        addresses: number > lastNumberIn(pools) ? [] : pools.map((pool) => hostIn(pool, number)),
        source: given.has(id) ? "settings" : "added",
        isRevoked: row?.revokedKey === digestOf(psk),
      };
    });
  }

  /** Finds places for newcomers, and frees those of devices that have left the settings. */
  follow(settings: AwaySettings): void {
    const members = this.members(settings);
    const ids = new Set(members.map(({ id }) => id));
    for (const { id, number, revokedKey } of this.#rows.values()) {
      if (!ids.has(id) && number !== undefined)
        this.#set(id, revokedKey === undefined ? undefined : { id, revokedKey });
    }
    for (const { id, addresses } of members) {
      const number = addresses.length === 0 ? this.#freeNumber(settings) : undefined;
      if (number !== undefined) this.#set(id, { ...this.#rows.get(id), id, number });
    }
    // The store warns of its own troubles, and the next call tries again.
    this.#save().catch(() => undefined);
  }

  /** Gives its key, once that is on disk. @throws Failure */
  async add(id: string, settings: AwaySettings): Promise<string> {
    const known = this.members(settings).find((each) => each.id === id);
    if (known?.source === "settings")
      throw new Failure(`${id} is in the settings. Change its key there, or choose another name.`);
    if (known)
      throw new Failure(`There is a device ${id} already. For a new key, revoke it first.`);
    const number = this.#freeNumber(settings);
    if (number === undefined)
      throw new Failure("There is no room for another device. Revoke one, or widen away.pool.");
    const psk = randomBytes(KEY_BYTES).toString("hex");
    const before = this.#rows.get(id);
    this.#set(id, { ...before, id, number, psk });
    await this.#save().catch((error: unknown) => {
      this.#set(id, before);
      throw new Failure(
        `${id} was not added, since the disk would not take it: ${messageOf(error)}`,
      );
    });
    return psk;
  }

  /** It counts at once, and the promise tells whether it will outlast a restart. @throws Failure */
  revoke(id: string, settings: AwaySettings): Promise<void> {
    const member = this.members(settings).find((each) => each.id === id);
    if (!member && !this.#unsaved.has(id))
      throw new Failure(`There is no device ${id}. "hearth away list" shows those there are.`);
    const { number } = this.#rows.get(id) ?? {};
    const isGiven = member?.source === "settings";
    this.#set(id, isGiven ? { id, number, revokedKey: digestOf(member.psk) } : undefined);
    return this.#save().catch((error: unknown) => {
      throw new Failure(
        `${id} is revoked only until a restart, since the disk would not take it: ${messageOf(error)}\nMake room, and revoke it again.`,
      );
    });
  }

  #freeNumber({ pools }: AwaySettings): number | undefined {
    const taken = new Set(Array.from(this.#rows.values(), ({ number }) => number));
    let number = GATEWAY_NUMBER + 1;
    while (taken.has(number)) number++;
    return number <= lastNumberIn(pools) ? number : undefined;
  }

  #set(id: string, row: Row | undefined): void {
    if (row) this.#rows.set(id, row);
    else this.#rows.delete(id);
    this.#unsaved.add(id);
  }

  async #save(): Promise<void> {
    const changes = Array.from(this.#unsaved, (key) => ({ key, value: this.#rows.get(key) }));
    if (changes.length > 0) await this.store.write("away", changes);
    for (const { key, value } of changes)
      if (this.#rows.get(key) === value) this.#unsaved.delete(key);
  }
}

export function hostIn({ base: { bytes } }: Prefix, number: number): Address {
  const tail = Address.ofNumber(new Address(bytes.slice(-4)).number + number);
  return new Address(bytes.slice(0, -4) + tail.bytes);
}

/** The very last address of IPv4 is for broadcasts. */
function lastNumberIn(pools: readonly Prefix[]): number {
  const lasts = pools.map(({ base, length }) => 2 ** (8 * base.bytes.length - length) - 2);
  return Math.min(GATEWAY_NUMBER + MAX_DEVICES, ...lasts);
}

function digestOf(psk: ByteString): string {
  return createHash("sha256").update(psk, "latin1").digest("hex");
}
