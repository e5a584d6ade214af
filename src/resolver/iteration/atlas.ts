import type { Address } from "../../core/address.js";
import { Expiring } from "../../core/expiring.js";
import type { Clock } from "../../core/platform.js";
import type { Question } from "../../dns/message.js";
import type { Name } from "../../dns/name.js";
import { rrsetKey } from "../../dns/record.js";
import type { Delegation } from "./referral.js";

const CAPACITY = { servers: 8192, addresses: 2048, plainNames: 2048 };

/** Long enough to finish the query that it was fetched for. */
const LEAST_MS = 5000;
const PLAIN_MS = 600_000;

/**
 * What has been learnt of the way down from the root. Only a parent's word makes or renews a
 * delegation, so a zone that has been taken away cannot keep itself alive.
 */
export class Atlas {
  readonly #delegations: Expiring<Delegation>;
  readonly #addresses: Expiring<readonly Address[]>;
  /** Names at which no other servers take over. */
  readonly #plain: Expiring<true>;

  constructor(
    clock: Clock,
    readonly hints: Delegation,
  ) {
    this.#delegations = new Expiring(clock, CAPACITY.servers);
    this.#addresses = new Expiring(clock, CAPACITY.addresses);
    this.#plain = new Expiring(clock, CAPACITY.plainNames);
  }

  closestTo(name: Name): Delegation {
    const known = this.#delegations.get(name.key);
    return known ?? (name.isRoot ? this.hints : this.closestTo(name.parent));
  }

  add(delegation: Delegation): void {
    const { zone, seconds, servers } = delegation;
    this.#delegations.set(zone.key, delegation, Math.max(LEAST_MS, 1000 * seconds), servers.length);
  }

  forget({ zone }: Delegation): void {
    this.#delegations.delete(zone.key);
  }

  addressesFor(question: Pick<Question, "name" | "type">): readonly Address[] | undefined {
    return this.#addresses.get(rrsetKey(question));
  }

  addAddresses(question: Question, addresses: readonly Address[], seconds: number): void {
    this.#addresses.set(rrsetKey(question), addresses, Math.max(LEAST_MS, 1000 * seconds));
  }

  isPlain(name: Name): boolean {
    return this.#plain.get(name.key) === true;
  }

  addPlain(name: Name): void {
    this.#plain.set(name.key, true, PLAIN_MS);
  }
}
