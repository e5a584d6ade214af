import type { Clock } from "./platform.js";
import { Quota, type Sender } from "./quota.js";

/** A quota that is whole again in each period. It sets no timer. */
export class Allowance {
  #quota?: Quota;
  #renewsAt = -Infinity;

  constructor(
    private readonly clock: Clock,
    private readonly limits: {
      readonly total: number;
      readonly each: number;
      readonly periodMs: number;
    },
  ) {}

  spend(sender: Sender, amount = 1): boolean {
    const now = this.clock.now();
    if (!this.#quota || now >= this.#renewsAt) {
      this.#quota = new Quota(this.limits);
      this.#renewsAt = now + this.limits.periodMs;
    }
    return this.#quota.charge(sender, amount);
  }
}
