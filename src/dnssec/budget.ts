import { Why } from "../dns/extended-error.js";
import { Fault } from "./fault.js";

/** Several times what a long chain of aliases needs from a cold cache. */
const ALLOWANCE = {
  queries: 128,
  referrals: 48,
  signatures: 128,
  /** Colliding key tags and junk signatures make nothing but these. */
  "failed signatures": 16,
  digests: 128,
  "NSEC3 hashes": 8192,
};

type Work = keyof typeof ALLOWANCE;

/** What one client's query may cost, with all that it sets off. */
export class Budget {
  readonly #left = { ...ALLOWANCE };

  /** Returns false, and takes nothing, if there is not enough. */
  take(work: Work, amount = 1): boolean {
    if (this.#left[work] < amount) return false;
    this.#left[work] -= amount;
    return true;
  }

  /** @throws Fault if there is not enough. */
  spend(work: Work, amount = 1): void {
    if (!this.take(work, amount)) throw exhausted(`too many ${work}`);
  }
}

export function exhausted(what: string): Fault {
  return new Fault("exhausted", Why.OTHER, `this name takes ${what}`);
}
