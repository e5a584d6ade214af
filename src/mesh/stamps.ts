import * as z from "zod";
import { isPlausibleDate } from "../core/dates.js";
import type { Clock } from "../core/platform.js";
import type { RouterId } from "./circuit.js";

/** When a version was made, in home time, and by which router. Of two, the later sorts last. */
export type Stamp = string;

const TIME_DIGITS = 12;

/** The year 4199. No router can move the others' time to where stamps would run out. */
const LATEST_BELIEVED = 2 ** 46;

/** Half of what the digits hold, so that there is always a later time. */
export const homeTime = z
  .int()
  .min(0)
  .max(2 ** 47);

export const stamp = z.string().regex(/^[0-7][0-9a-f]{19}$/);

export function timeOf(stamp: Stamp): number {
  return parseInt(stamp.slice(0, TIME_DIGITS), 16);
}

/**
 * Home time puts events in order, and does nothing else: no lease goes by it. It runs with the
 * monotonic clock, and jumps forward to the date and to what other routers have. So the two sides
 * of a partition agree on which came first, with or without a date.
 */
export class HomeClock {
  #offset = 0;

  constructor(
    private readonly clock: Clock,
    private readonly self: () => RouterId,
  ) {}

  now(): number {
    const date = this.clock.date();
    if (isPlausibleDate(date)) this.witness(date);
    return Math.floor(this.clock.now() + this.#offset);
  }

  /** @param time Has passed. */
  witness(time: number): void {
    this.#offset = Math.max(this.#offset, Math.min(time, LATEST_BELIEVED) - this.clock.now());
  }

  /** For what happens now. */
  next(after?: Stamp): Stamp {
    return this.at(Math.max(this.now(), after ? timeOf(after) + 1 : 0));
  }

  /** For a correction of that version, which must not undo a later one that is still on its way. */
  justAfter(stamp: Stamp): Stamp {
    return this.at(timeOf(stamp) + 1);
  }

  at(time: number): Stamp {
    const digits = Math.max(0, Math.floor(time)).toString(16);
    return digits.padStart(TIME_DIGITS, "0") + this.self();
  }
}
