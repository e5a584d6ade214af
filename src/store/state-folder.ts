/** What in the state folder is state, and what is not. */
import { existsSync } from "node:fs";
import { join } from "node:path";
import { Failure } from "../core/errors.js";

/** Holds a backup's files until they are moved into place, and keeps a daemon from starting meanwhile. */
export const STAGING = "restoring";

/** Starts the name of a folder with what a restore has replaced. */
export const REPLACED = "replaced-";

/** These belong to running programs, to the file system or to a restore. */
const NOT_STATE = ["hearth.sock", "registering", "lost+found", STAGING];

/** @param name Of an entry directly in the folder. */
export function isState(name: string): boolean {
  return !NOT_STATE.includes(name) && !name.startsWith(REPLACED);
}

/** With half of its files, a daemon would make new keys and give out leased addresses. */
export function refuseIfHalfRestored(stateDir: string): void {
  if (!existsSync(join(stateDir, STAGING))) return;
  throw new Failure(
    `A restore into ${stateDir} is under way, or was cut short.\nLet it end, or run "hearth restore" again.`,
  );
}
