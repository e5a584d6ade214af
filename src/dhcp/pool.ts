import type { AddressRange } from "../config/dhcp-values.js";
import { Address } from "../core/address.js";

/**
 * The order in which a link's addresses are handed out: those that nobody has had, and then those
 * whose leases ended longest ago (RFC 2131 §2.2). Each is looked at once, so a full pool is no slower
 * than an empty one.
 */
export class Pool {
  readonly size: number;
  readonly #ranges: readonly { readonly first: number; readonly last: number; next: number }[];
  readonly #neverLeased = new Set<number>();
  readonly #onceLeased = new Set<number>();

  constructor(ranges: readonly AddressRange[]) {
    this.#ranges = ranges.map(({ first, last }) => ({
      first: first.number,
      last: last.number,
      next: first.number,
    }));
    this.size = this.#ranges.reduce((sum, { first, last }) => sum + last - first + 1, 0);
  }

  has({ number }: Address): boolean {
    return this.#ranges.some(({ first, last }) => first <= number && number <= last);
  }

  /** An address that is not free is passed over until it is given back. */
  take(isFree: (address: Address) => boolean): Address | undefined {
    for (const number of this.#candidates()) {
      const address = Address.ofNumber(number);
      if (isFree(address)) return address;
    }
    return undefined;
  }

  giveBack(address: Address, { wasLeased }: { wasLeased: boolean }): void {
    if (!this.has(address)) return;
    for (const queue of [this.#neverLeased, this.#onceLeased]) queue.delete(address.number);
    (wasLeased ? this.#onceLeased : this.#neverLeased).add(address.number);
  }

  *#candidates(): Iterable<number> {
    for (const range of this.#ranges) {
      while (range.next <= range.last) {
        const number = range.next++;
        if (!this.#onceLeased.has(number)) yield number;
      }
    }
    for (const queue of [this.#neverLeased, this.#onceLeased]) {
      for (const number of queue) {
        queue.delete(number);
        yield number;
      }
    }
  }
}
