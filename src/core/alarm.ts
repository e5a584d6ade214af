import type { Clock } from "./platform.js";
import type { Stop } from "./stop.js";

/** A timer for one action, whose time can be moved. */
export class Alarm {
  #cancel?: Stop;
  #time = Infinity;

  constructor(
    private readonly clock: Clock,
    private readonly action: () => void,
  ) {}

  /** Infinity means never. */
  setTo(time: number): void {
    if (time === this.#time) return;
    this.#cancel?.();
    this.#time = time;
    if (time === Infinity) return;
    this.#cancel = this.clock.after(Math.max(0, time - this.clock.now()), () => {
      this.#time = Infinity;
      this.action();
    });
  }

  noLaterThan(time: number): void {
    if (time < this.#time) this.setTo(time);
  }

  cancel(): void {
    this.setTo(Infinity);
  }
}
