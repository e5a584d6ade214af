import type { Address } from "../core/address.js";
import { CompactIndex } from "../core/compact-index.js";
import { Deadlines } from "../core/deadlines.js";
import type { Clock } from "../core/platform.js";
import type { NameWish } from "./client-name.js";
import type { Client } from "./lease.js";
import type { Visit } from "./visit.js";

/** How long an address is kept from other clients, for each reason. */
const HOLD_MS = {
  checking: Infinity,
  offered: 20_000,
  saving: Infinity,
  /** Someone has it without a lease. */
  occupied: 600_000,
  declined: 600_000,
};

export interface Hold {
  readonly address: Address;
  readonly link: string;
  readonly reason: keyof typeof HOLD_MS;
  /** Whom it is for, who occupies it, or who declined it. */
  readonly client: Client;
  readonly nameWish?: NameWish;
}

/** The addresses that are neither leased nor free. */
export class Holds {
  readonly #byAddress = new Map<string, Hold>();
  readonly #byClient = new CompactIndex<Hold>();
  readonly #byMac = new CompactIndex<Hold>();
  readonly #deadlines: Deadlines<Hold>;

  constructor(
    private readonly clock: Clock,
    private readonly onEnd: (address: Address) => void,
  ) {
    this.#deadlines = new Deadlines(clock, (hold) => this.end(hold));
  }

  at(address: Address): Hold | undefined {
    return this.#byAddress.get(address.bytes);
  }

  /** The address that is being kept for a client. */
  for({ key }: Client, link: string): Hold | undefined {
    return this.#byClient.get(key).find((hold) => hold.link === link);
  }

  withMac({ mac }: Client, link: string): number {
    return this.#byMac.get(mac).filter((hold) => hold.link === link).length;
  }

  /** Takes the place of any other hold on the address, and of any other for the client. */
  set(hold: Hold): Hold {
    const { address, client, link, reason } = hold;
    const [onAddress, forClient] = [this.at(address), this.for(client, link)];
    if (onAddress) this.#remove(onAddress);
    if (forClient) this.end(forClient);
    this.#byAddress.set(address.bytes, hold);
    if (reason !== "occupied" && reason !== "declined") this.#byClient.add(client.key, hold);
    if (client.mac) this.#byMac.add(client.mac, hold);
    this.#deadlines.set(hold, this.clock.now() + HOLD_MS[reason]);
    return hold;
  }

  keep({ client, scope, nameWish }: Visit, address: Address, reason: Hold["reason"]): Hold {
    return this.set({ address, link: scope.link.name, reason, client, nameWish });
  }

  end(hold: Hold): void {
    if (this.at(hold.address) !== hold) return;
    this.#remove(hold);
    this.onEnd(hold.address);
  }

  stop(): void {
    for (const hold of this.#byAddress.values()) this.#remove(hold);
  }

  #remove(hold: Hold): void {
    this.#byAddress.delete(hold.address.bytes);
    this.#byClient.delete(hold.client.key, hold);
    this.#byMac.delete(hold.client.mac, hold);
    this.#deadlines.delete(hold);
  }
}
