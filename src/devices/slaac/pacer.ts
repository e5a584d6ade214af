import { Alarm } from "../../core/alarm.js";
import { Deadlines } from "../../core/deadlines.js";
import type { Clock } from "../../core/platform.js";

/** A hundred a second, so that a restart with many leases floods nobody. */
const BATCH = { turns: 10, everyMs: 100 };

/** Gives each item its turn no sooner than it is due, and no more of them at once than a link can bear. */
export class Pacer<Item> {
  /** Those who have news go before those who are only being asked again. */
  readonly #urgent = new Set<Item>();
  readonly #routine = new Set<Item>();
  readonly #plans = new Map<Item, { readonly time: number; readonly isUrgent: boolean }>();
  readonly #deadlines: Deadlines<Item>;
  readonly #alarm: Alarm;
  #batchStartedAt = -Infinity;
  #turnsLeft = 0;

  constructor(
    private readonly clock: Clock,
    private readonly onTurn: (item: Item) => void,
  ) {
    this.#alarm = new Alarm(clock, () => this.#run());
    this.#deadlines = new Deadlines(clock, (item) => {
      (this.#plans.get(item)?.isUrgent ? this.#urgent : this.#routine).add(item);
      this.#alarm.noLaterThan(
        this.#turnsLeft > 0 ? clock.now() : this.#batchStartedAt + BATCH.everyMs,
      );
    });
  }

  dueBy(item: Item, time: number, { isUrgent }: { isUrgent: boolean }): void {
    const plan = this.#plans.get(item) ?? { time, isUrgent };
    const merged = { time: Math.min(time, plan.time), isUrgent: isUrgent || plan.isUrgent };
    this.#plans.set(item, merged);
    this.#deadlines.set(item, merged.time);
  }

  delete(item: Item): void {
    for (const each of [this.#urgent, this.#routine, this.#plans, this.#deadlines])
      each.delete(item);
    if (this.#plans.size === 0) this.#alarm.cancel();
  }

  #run(): void {
    const now = this.clock.now();
    if (now >= this.#batchStartedAt + BATCH.everyMs)
      [this.#batchStartedAt, this.#turnsLeft] = [now, BATCH.turns];
    for (const queue of [this.#urgent, this.#routine]) {
      for (const item of queue) {
        if (this.#turnsLeft === 0) {
          this.#alarm.setTo(this.#batchStartedAt + BATCH.everyMs);
          return;
        }
        this.#turnsLeft--;
        this.delete(item);
        this.onTurn(item);
      }
    }
  }
}
