import type { Stop } from "./stop.js";

export interface Sender {
  /** Usually the bytes of its address. */
  readonly key: string;
  readonly isGuest?: boolean;
}

/**
 * Shares out something scarce, so that no one sender can use it all. A guest can have as many
 * addresses as it likes, so the second half is kept for the home.
 */
export class Quota {
  readonly #bySender = new Map<string, number>();
  #total = 0;

  constructor(private readonly limits: { readonly total: number; readonly each: number }) {}

  /** Returns the way to give it back, or nothing if there is not enough. */
  take(sender: Sender, amount = 1): Stop | undefined {
    if (!this.charge(sender, amount)) return undefined;
    return () => {
      this.refund(sender, amount);
      amount = 0;
    };
  }

  /** Returns false, and takes nothing, if there is not enough. */
  charge({ key, isGuest }: Sender, amount: number): boolean {
    const held = this.#bySender.get(key) ?? 0;
    const total = isGuest ? this.limits.total / 2 : this.limits.total;
    if (held + amount > this.limits.each || this.#total + amount > total) return false;
    this.#adjust(key, amount);
    return true;
  }

  refund({ key }: Sender, amount: number): void {
    this.#adjust(key, -amount);
  }

  #adjust(key: string, change: number): void {
    const held = (this.#bySender.get(key) ?? 0) + change;
    if (held === 0) this.#bySender.delete(key);
    else this.#bySender.set(key, held);
    this.#total += change;
  }
}
