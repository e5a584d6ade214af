import { Chore } from "../core/chore.js";
import { Deadlines } from "../core/deadlines.js";
import type { Clock } from "../core/platform.js";
import type { Registration } from "../srp/registration.js";

/** Ample time for a home to bring its ledgers up to date. */
const APPEAL_MS = 60_000;

const MAX_APPEALS = 16_384;

/**
 * The registrations that have just lost a name, as they were. Rows come in any order, and the one that won
 * may be an old copy whose successor is still on its way. So a loss is tried again until it has stood a while.
 */
export class Appeals {
  readonly #originals = new Map<string, Registration>();
  readonly #ends: Deadlines<string>;
  readonly #retrial: Chore;

  constructor(
    private readonly clock: Clock,
    retry: (key: string, isFinal: boolean) => void,
  ) {
    this.#ends = new Deadlines(clock, (key) => retry(key, true));
    this.#retrial = new Chore(clock, () => {
      for (const key of this.keys()) retry(key, false);
    });
  }

  keys(): string[] {
    return [...this.#originals.keys()];
  }

  get(key: string): Registration | undefined {
    return this.#originals.get(key);
  }

  /** Returns whether there is room. One that is lodged already keeps its original and its time. */
  lodge(key: string, original: Registration): boolean {
    if (this.get(key)?.stamp === original.stamp) return true;
    if (this.#originals.size >= MAX_APPEALS) return false;
    this.#originals.set(key, original);
    this.#ends.set(key, this.clock.now() + APPEAL_MS);
    return true;
  }

  close(key: string): void {
    this.#originals.delete(key);
    this.#ends.delete(key);
  }

  /** A name may have come free. */
  retrySoon(): void {
    if (this.#originals.size > 0) this.#retrial.dueIn(0);
  }

  stop(): void {
    this.#retrial.cancel();
    for (const key of this.keys()) this.close(key);
  }
}
