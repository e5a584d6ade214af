import type { Clock } from "../core/platform.js";
import type { Stop } from "../core/stop.js";

const SLICE_MS = 5;

/** Spreads work that falls due all at once over turns of the event loop, so that queries are read in between. */
export class Pacer {
  readonly #waiting = new Set<() => void>();
  #spentMs = 0;
  #cancel?: Stop;

  constructor(private readonly clock: Clock) {}

  /** At once, unless this turn's share is spent. Work that is waiting already is done only once. */
  run(work: () => void): void {
    if (this.#waiting.size === 0 && this.#spentMs < SLICE_MS) this.#time(work);
    else this.#waiting.add(work);
  }

  stop(): void {
    this.#waiting.clear();
    this.#cancel?.();
    [this.#cancel, this.#spentMs] = [undefined, 0];
  }

  #time(work: () => void): void {
    const start = this.clock.now();
    try {
      work();
    } finally {
      this.#spentMs += this.clock.now() - start;
      if (this.#spentMs >= SLICE_MS || this.#waiting.size > 0)
        this.#cancel ??= this.clock.after(0, () => this.#nextTurn());
    }
  }

  #nextTurn(): void {
    [this.#cancel, this.#spentMs] = [undefined, 0];
    for (const work of this.#waiting) {
      if (this.#spentMs >= SLICE_MS) return;
      this.#waiting.delete(work);
      this.#time(work);
    }
  }
}
