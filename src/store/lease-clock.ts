/** Carries time over a restart without asking the date, which a router cannot be trusted to know. */
import { uptime } from "node:os";
import { readSystemFile } from "../net/system-file.js";

export interface Boot {
  /** Empty where the system does not tell one boot from another. */
  readonly id: string;
  readonly uptimeMs: number;
}

/** The stored time, and the boot, at the last write. */
export interface Reading {
  readonly time: number;
  readonly boot: Boot;
}

let bootId: string | undefined;

export function currentBoot(): Boot {
  bootId ??= readSystemFile("/proc/sys/kernel/random/boot_id").trim();
  return { id: bootId, uptimeMs: 1000 * uptime() };
}

/** Counts only time that has certainly passed: nobody could renew while the router was off. */
export function resumeFrom(last: Reading | undefined, { id, uptimeMs }: Boot): number {
  if (!last) return 0;
  if (id === "") return last.time;
  return last.time + Math.max(0, uptimeMs - (id === last.boot.id ? last.boot.uptimeMs : 0));
}
