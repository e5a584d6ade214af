const FIRST_MS = 1000;

/** The gaps between attempts: a second, and then doubling up to a limit. */
export class Backoff {
  #nextMs = FIRST_MS;

  constructor(private readonly longestMs: number) {}

  next(): number {
    const gapMs = this.#nextMs;
    this.#nextMs = Math.min(2 * gapMs, this.longestMs);
    return gapMs;
  }

  reset(): void {
    this.#nextMs = FIRST_MS;
  }
}
