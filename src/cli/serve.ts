/** What every daemon does about signals, and about systemd. */
import { Turns } from "../core/locks.js";
import type { Log } from "../core/platform.js";
import { daemonLog } from "../daemon/log.js";
import type { Supervisor } from "../daemon/supervisor.js";
import { print } from "./output.js";

interface Service {
  /** Comes to false if the old settings go on. */
  reload(): Promise<boolean>;
  stop(): Promise<void>;
}

const REFUSED = "The new settings were refused, and the old ones go on. The log says why.";

/**
 * Runs until SIGTERM or SIGINT, and reloads at SIGHUP.
 * @param banner Its first line is also what `systemctl status` shows.
 */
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
  const turns = new Turns();
  const starting = turns.take(async () => {
    const log = await daemonLog();
    const role = await start(log);
    const supervisor = await findSupervisor(log);
    const lines = banner(role);
    print(lines);
    await supervisor?.ready(lines[0] ?? "");
    return { log, role, supervisor };
  });
  const reload = async (): Promise<void> => {
    const { role, supervisor } = await starting;
    await supervisor?.reloading();
    const isRefused = !(await role.reload());
    await supervisor?.ready(isRefused ? REFUSED : (banner(role)[0] ?? ""));
  };
  // A role logs what goes wrong in a reload, and a failed start is thrown below.
  const onHangUp = (): void => void turns.take(reload).catch(() => undefined);
  process.on("SIGHUP", onHangUp);

  const { log, role, supervisor } = await starting;
  await stopRequested;
  process.on("SIGHUP", () => undefined).off("SIGHUP", onHangUp);
  await turns.take(() => Promise.all([supervisor?.stopping(), role.stop()]));
  log.info("Hearth has stopped.");
}

async function findSupervisor(log: Log): Promise<Supervisor | undefined> {
  const socket = process.env.NOTIFY_SOCKET;
  if (!socket) return undefined;
  return new (await import("../daemon/supervisor.js")).Supervisor(socket, log);
}
