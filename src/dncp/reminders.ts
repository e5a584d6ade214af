import type { Clock } from "../core/platform.js";
import type { Stop } from "../core/stop.js";

/** Timers that can be called off, one by its subject or all together. */
export class Reminders {
  readonly #cancels = new Map<unknown, Stop>();

  constructor(private readonly clock: Clock) {}

  /** Replaces any other on that subject. */
  set(subject: unknown, delayMs: number, action: () => void): void {
    this.cancel(subject);
    const run = (): void => {
      this.#cancels.delete(subject);
      action();
    };
    this.#cancels.set(subject, this.clock.after(delayMs, run));
  }

  cancel(subject: unknown): void {
    this.#cancels.get(subject)?.();
    this.#cancels.delete(subject);
  }

  cancelAll(): void {
    for (const subject of this.#cancels.keys()) this.cancel(subject);
  }
}
