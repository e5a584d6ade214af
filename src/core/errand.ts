import { Alarm } from "./alarm.js";
import { traceOf } from "./errors.js";
import type { Platform } from "./platform.js";

const AFTER_A_FAULT_MS = 600_000;

/** Work that takes a while, and is never done twice at once. */
export class Errand {
  readonly #alarm: Alarm;
  #state: "idle" | "running" | "stopped" = "idle";
  #dueAt = Infinity;

  /** @param work Says itself when it is next due, if ever. */
  constructor(
    private readonly platform: Pick<Platform, "clock" | "log">,
    private readonly work: () => Promise<void>,
  ) {
    this.#alarm = new Alarm(platform.clock, () => void this.#run());
  }

  dueBy(time: number): void {
    this.#dueAt = Math.min(this.#dueAt, time);
    if (this.#state === "idle") this.#alarm.setTo(this.#dueAt);
  }

  dueIn(delayMs: number): void {
    this.dueBy(this.platform.clock.now() + delayMs);
  }

  stop(): void {
    this.#state = "stopped";
    this.#alarm.cancel();
  }

  async #run(): Promise<void> {
    [this.#state, this.#dueAt] = ["running", Infinity];
    await this.work().catch((error: unknown) => {
      this.platform.log.error(traceOf(error));
      this.dueIn(AFTER_A_FAULT_MS);
    });
    this.#rest();
  }

  #rest(): void {
    if (this.#state === "stopped") return;
    this.#state = "idle";
    this.dueBy(Infinity);
  }
}
