import type { Stop } from "./platform.js";

/** Shares out something scarce, so that no one sender can use it all. */
export class Quota {
  readonly #bySender = new Map<string, number>();
  #total = 0;

  constructor(private readonly limits: { readonly total: number; readonly each: number }) {}

  /** Returns the way to give it back, or nothing if there is not enough. */
  take(sender: string, amount = 1): Stop | undefined {
    const held = this.#bySender.get(sender) ?? 0;
    if (held + amount > this.limits.each || this.#total + amount > this.limits.total) {
      return undefined;
    }
    this.#adjust(sender, amount);
    return () => {
      this.#adjust(sender, -amount);
      amount = 0;
    };
  }

  #adjust(sender: string, change: number): void {
    const held = (this.#bySender.get(sender) ?? 0) + change;
    if (held === 0) this.#bySender.delete(sender);
    else this.#bySender.set(sender, held);
    this.#total += change;
  }
}
