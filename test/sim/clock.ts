import { setImmediate as promisesToSettle } from "node:timers/promises";
import type { Clock, Random } from "../../src/core/platform.js";

export const seconds = (count: number) => 1000 * count;
export const minutes = (count: number) => 60 * seconds(count);
export const hours = (count: number) => 60 * minutes(count);

interface Timer {
  due: number;
  action: () => void;
}

/** Time that passes only when a test says so, and then as fast as the work allows. */
export class VirtualClock implements Clock {
  #now = 0;
  /** Latest first. Timers due together run in the order that they were set. */
  readonly #timers: Timer[] = [];

  now() {
    return this.#now;
  }

  /** The date at time zero. A test may set it to anything, at any time. */
  epoch = Date.UTC(2026, 11, 1);

  date() {
    return this.epoch + this.#now;
  }

  get pendingTimers() {
    return this.#timers.length;
  }

  after(delayMs: number, action: () => void) {
    const timer = { due: this.#now + Math.max(0, delayMs), action };
    this.#timers.splice(this.#firstDueBy(timer.due), 0, timer);
    return () => {
      const index = this.#timers.indexOf(timer, this.#firstDueBy(timer.due));
      if (index >= 0) this.#timers.splice(index, 1);
    };
  }

  async advance(ms: number) {
    const end = this.#now + ms;
    while (await this.#step(end));
    this.#now = end;
  }

  /** Lets time pass until the promise settles. */
  async until<Value>(promise: Promise<Value>, limitMs = minutes(5)) {
    let isSettled = false;
    const settle = () => (isSettled = true);
    promise.then(settle, settle);
    const end = this.#now + limitMs;
    while (await this.#step(end, () => isSettled));
    if (!isSettled)
      throw new Error("Nothing more is going to happen, and the promise has not settled");
    return promise;
  }

  async #step(end: number, isDone = () => false) {
    await promisesToSettle();
    if (isDone() || !(this.#timers.at(-1)?.due <= end)) return false;
    const { due, action } = this.#timers.pop();
    this.#now = due;
    action();
    return true;
  }

  #firstDueBy(time: number) {
    let [low, high] = [0, this.#timers.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.#timers[middle].due > time) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}

/** A counter put through an integer hash: the same seed gives the same run. */
export function seededRandom(seed: number): Random & { chance(odds: number): boolean } {
  let counter = Math.imul(seed, 0x85ebca6b);
  const fraction = () => {
    let bits = (counter = (counter + 0x9e3779b9) | 0);
    bits = Math.imul(bits ^ (bits >>> 16), 0x7feb352d);
    bits = Math.imul(bits ^ (bits >>> 15), 0x846ca68b);
    return ((bits ^ (bits >>> 16)) >>> 0) / 2 ** 32;
  };
  return { below: (bound) => Math.floor(fraction() * bound), chance: (odds) => fraction() < odds };
}
