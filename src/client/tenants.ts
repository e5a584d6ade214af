import { randomUUID } from "node:crypto";
import { mkdirSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { codeOf } from "../core/errors.js";

/**
 * The registrations from one machine share its key and its host name, so the host may be removed
 * only by the last to go. Each keeps an empty file, named after its host and process, while it lasts.
 * Returns the way to leave, which tells whether this was the last.
 */
export function moveIn(stateDir: string, host: string): () => boolean {
  const folder = join(stateDir, "registering");
  const own = join(folder, `${host.toLowerCase()}.${process.pid}.${randomUUID()}`);
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  writeFileSync(own, "");

  return () => {
    rmSync(own, { force: true });
    let isLast = true;
    for (const file of readdirSync(folder)) {
      const [name, pid] = file.split(".");
      if (!isRunning(Number(pid))) rmSync(join(folder, file), { force: true });
      else if (name === host.toLowerCase()) isLast = false;
    }
    return isLast;
  };
}

function isRunning(pid: number): boolean {
  try {
    return pid > 0 && process.kill(pid, 0);
  } catch (error) {
    return codeOf(error) === "EPERM";
  }
}
