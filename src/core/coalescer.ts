import { Quota, type Sender } from "./quota.js";
import { Underway } from "./underway.js";

/** Waiting costs only memory, so these are generous. */
const WAITER_LIMITS = { total: 16_384, each: 2048 };

/** Lets everyone who wants the same thing at the same time wait on one piece of work. */
export class Coalescer<Value> {
  readonly #underway = new Underway<string, Promise<Value>>();
  readonly #waiters = new Quota(WAITER_LIMITS);

  /** Gives nothing if the sender already has too many waiting. */
  join(
    key: string,
    sender: Sender,
    start: () => Value | Promise<Value>,
  ): Value | Promise<Value> | undefined {
    const underway = this.#underway.get(key);
    if (underway) {
      const release = this.#waiters.take(sender);
      return release && underway.finally(release);
    }
    const started = start();
    return started instanceof Promise ? this.#underway.share(key, () => started) : started;
  }
}
