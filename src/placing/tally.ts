/** Finds the most frequent keys of a stream in bounded room, by the method of Misra and Gries. */

export interface Count {
  readonly key: string;
  times: number;
}

/** Less than this is as good as never. */
const FORGOTTEN = 0.25;

/** A count is too low by at most the stream's length over the capacity, and is never too high. */
export class Tally {
  #counts = new Map<string, Count>();

  /** It holds up to twice `capacity` keys. */
  constructor(private readonly capacity: number) {}

  add(key: string, times = 1): void {
    const count = this.#counts.get(key);
    if (count) count.times += times;
    else if (this.#counts.set(key, { key, times }).size > 2 * this.capacity) this.#makeRoom();
  }

  atLeast(least: number): Count[] {
    const found: Count[] = [];
    for (const count of this.#counts.values()) if (count.times >= least) found.push(count);
    return found;
  }

  /** So that what was popular gives way to what is. */
  fade(factor: number): void {
    for (const count of this.#counts.values())
      if ((count.times *= factor) < FORGOTTEN) this.#counts.delete(count.key);
  }

  /** Takes the median from every count, which does away with half of them. */
  #makeRoom(): void {
    const all = [...this.#counts.values()];
    const median = new Float64Array(all.map(({ times }) => times)).sort()[this.capacity] ?? 0;
    this.#counts = new Map();
    for (const count of all) if ((count.times -= median) > 0) this.#counts.set(count.key, count);
  }
}
