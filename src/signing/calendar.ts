import { isPlausibleDate } from "../core/dates.js";
import type { Clock } from "../core/platform.js";

/** The date to sign by. While the clock is unset, it counts on from the last date that was known. */
export class Calendar {
  /** What to add to the monotonic clock. */
  #offset?: number;

  constructor(
    private readonly clock: Clock,
    lastKnownDate = 0,
  ) {
    if (isPlausibleDate(lastKnownDate)) this.#offset = lastKnownDate - clock.now();
  }

  /** Since 1970. */
  seconds(): number {
    const [date, now] = [this.clock.date(), this.clock.now()];
    if (isPlausibleDate(date)) this.#offset = date - now;
    return Math.floor((this.#offset === undefined ? date : now + this.#offset) / 1000);
  }
}
