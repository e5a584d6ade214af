import type { Family } from "../core/address.js";
import type { Offer } from "./catalog.js";

/** A record is not multicast twice within this time (RFC 6762 §6). */
export const REPEAT_MS = 1000;

/** Besides all of the last second's. A record that is forgotten is only multicast a little sooner. */
const MAX_OLDER_RECORDS = 2048;

/** When each record was last multicast on one link. */
export class MulticastLog {
  /** Oldest first. */
  readonly #times = { 4: new Map<string, number>(), 6: new Map<string, number>() };

  lastAt(offer: Offer, family: Family): number {
    return this.#times[family].get(keyOf(offer)) ?? -Infinity;
  }

  note(offers: readonly Offer[], family: Family, now: number): void {
    const times = this.#times[family];
    for (const [key, time] of times) {
      if (times.size <= MAX_OLDER_RECORDS || now - time < REPEAT_MS) break;
      times.delete(key);
    }
    for (const offer of offers) {
      // A record and its goodbye undo each other, so neither is then a repeat.
      times.delete(offer.key);
      times.delete(`-${offer.key}`);
      times.set(keyOf(offer), now);
    }
  }
}

function keyOf({ record, key }: Offer): string {
  return record.ttl === 0 ? `-${key}` : key;
}
