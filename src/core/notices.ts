import type { Platform } from "./platform.js";

const QUIET_MS = 600_000;

/** Warnings that the network can provoke at any rate. Each subject gets one in ten minutes. */
export class Notices {
  readonly #quietUntil = new Map<string, number>();

  constructor(private readonly platform: Pick<Platform, "clock" | "log">) {}

  /** @param subject One of a fixed few, which the network does not choose. */
  warn(subject: string, message: string, quietMs = QUIET_MS): void {
    const now = this.platform.clock.now();
    if (now < (this.#quietUntil.get(subject) ?? -Infinity)) return;
    this.#quietUntil.set(subject, now + quietMs);
    this.platform.log.warn(message);
  }
}
