/** What every daemon does about signals. */
import { setFlagsFromString } from "node:v8";
import type { Log } from "../core/platform.js";
import { daemonLog } from "../daemon/log.js";
import { print } from "./output.js";

interface Service {
  reload(): void;
  stop(): Promise<void>;
}

/** Runs until SIGTERM or SIGINT, and reloads at SIGHUP. */
export async function serve<Role extends Service>(
  start: (log: Log) => Promise<Role>,
  banner: (role: Role) => string[],
): Promise<void> {
  // Unlike a report, a daemon goes on when nobody reads it.
  process.stdout.removeAllListeners("error").on("error", () => undefined);

  // Listening for signals comes first, so that one sent during start-up is not fatal or lost.
  const stopRequested = new Promise((resolve) =>
    process.on("SIGTERM", resolve).on("SIGINT", resolve),
  );
  const log = daemonLog();
  const starting = log.then(start);
  const reload = (): void =>
    void starting.then(
      (role) => role.reload(),
      () => undefined,
    );
  process.on("SIGHUP", reload);

  const role = await starting;
  print(banner(role));
  await stopRequested;
  process.off("SIGHUP", reload).on("SIGHUP", () => undefined);
  await role.stop();
  (await log).info("Hearth has stopped.");
}

/** Trades some speed for a small heap. */
export function spareMemory(): void {
  // After one burst of queries V8 would grow its young generation by tens of megabytes, and keep it.
  setFlagsFromString("--semi-space-growth-factor=1");
  // Its old generation would grow to four times what is in use before it was collected.
  setFlagsFromString("--heap-growing-percent=20");
}
