/** Tells systemd how the daemon is, by the protocol of sd_notify(3). */
import { execFile } from "node:child_process";
import { writeSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { printable } from "../core/bytes.js";
import { codeOf, messageOf } from "../core/errors.js";
import { Turns } from "../core/locks.js";
import type { Log } from "../core/platform.js";
import { Warnings } from "../core/warnings.js";
import { type Addon, check, loadAddon } from "../net/native/addon.js";
import { SOCK_DGRAM } from "../net/native/udp.js";

const AF_UNIX = 1;

/** So that one beat can be lost, or late, without the daemon being killed. */
const BEATS_IN_A_PERIOD = 3;

const PATIENCE_MS = 10_000;
const RETRY_MS = 50;

export class Supervisor {
  readonly #addon = process.env.HEARTH_SOCKETS === "portable" ? undefined : loadAddon();
  readonly #turns = new Turns();
  readonly #warnings: Warnings;

  /** @param socket A path, or an abstract name after an `@`. */
  constructor(
    private readonly socket: string,
    log: Log,
  ) {
    this.#warnings = new Warnings(log);
    const { WATCHDOG_USEC, WATCHDOG_PID = process.pid } = process.env;
    const periodMs = Number(WATCHDOG_USEC) / 1000;
    if (periodMs > 0 && Number(WATCHDOG_PID) === process.pid) this.#beat(periodMs);
  }

  ready(status: string): Promise<void> {
    return this.#tell("READY=1", `STATUS=${printable(status)}`);
  }

  /** `Type=notify-reload` wants the time, to tell this reload from an earlier one. */
  reloading(): Promise<void> {
    const now = process.hrtime.bigint() / 1000n;
    return this.#tell("RELOADING=1", `MONOTONIC_USEC=${now}`, "STATUS=Reading the settings.");
  }

  stopping(): Promise<void> {
    return this.#tell("STOPPING=1", "STATUS=Stopping.");
  }

  /** From the loop that answers queries, so the beats stop if that is stuck. */
  #beat(periodMs: number): void {
    const beat = (): void => void this.#tell("WATCHDOG=1").then(() => timer.refresh());
    const timer = setTimeout(beat, Math.min(periodMs / BEATS_IN_A_PERIOD, 2 ** 31 - 1)).unref();
  }

  #tell(...lines: string[]): Promise<void> {
    return this.#turns.take(async () => {
      try {
        if (this.#addon) await sendDatagram(this.#addon, this.socket, lines.join("\n"));
        else await promisify(execFile)("systemd-notify", lines, { timeout: PATIENCE_MS });
        this.#warnings.set("notify", []);
      } catch (error) {
        const reason =
          !this.#addon && codeOf(error) === "ENOENT"
            ? "that needs the addon, or systemd-notify"
            : messageOf(error).trim().replace(/^.*\n/s, "");
        this.#warnings.set("notify", [`Cannot notify systemd at ${this.socket}: ${reason}.`]);
      }
    });
  }
}

/** Node has no Unix datagram sockets. Each message has a new one, since systemd may be restarted. */
async function sendDatagram(addon: Addon, name: string, text: string): Promise<void> {
  const address = Buffer.concat([Buffer.of(AF_UNIX, 0), Buffer.from(name.replace(/^@/, "\0"))]);
  const fd = check(addon.socket(AF_UNIX, SOCK_DGRAM, 0));
  try {
    check(addon.connect(fd, address));
    const deadline = performance.now() + PATIENCE_MS;
    for (;;) {
      try {
        writeSync(fd, text);
        return;
      } catch (error) {
        // At boot, with every service reporting at once, systemd's queue can be full.
        if (codeOf(error) !== "EAGAIN" || performance.now() > deadline) throw error;
        await sleep(RETRY_MS);
      }
    }
  } finally {
    addon.close(fd);
  }
}
