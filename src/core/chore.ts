import { Alarm } from "./alarm.js";
import type { Clock } from "./platform.js";

/** After each run, this many times its length is left for other work. */
const REST_FACTOR = 3;

/** Rest that can be taken beforehand, so that a slow run now and then delays nothing. */
const CREDIT_MS = 200;

/** Work that the network can call for at any rate, and that must not crowd out the rest. */
export class Chore {
  readonly #alarm: Alarm;
  #restsUntil = -Infinity;
  #dueAt = Infinity;

  constructor(
    private readonly clock: Clock,
    work: () => void,
  ) {
    this.#alarm = new Alarm(clock, () => {
      const start = clock.now();
      this.#dueAt = Infinity;
      work();
      const restedFrom = Math.max(this.#restsUntil, start - CREDIT_MS);
      this.#restsUntil = restedFrom + (1 + REST_FACTOR) * (clock.now() - start);
      this.dueBy(Infinity);
    });
  }

  dueBy(time: number): void {
    this.#dueAt = Math.min(this.#dueAt, time);
    this.#alarm.setTo(Math.max(this.#dueAt, this.#restsUntil));
  }

  dueIn(delayMs: number): void {
    this.dueBy(this.clock.now() + delayMs);
  }

  cancel(): void {
    this.#dueAt = Infinity;
    this.#alarm.cancel();
  }
}
