import type { Flags } from "../config/load.js";

export const EXIT = { success: 0, failure: 1, usage: 2 } as const;

export interface ReportFlags extends Flags {
  readonly json?: boolean;
}

/** With `--state-dir` the settings are not read, so a faulty file cannot hide a running daemon. */
export async function stateDirOf(flags: Flags): Promise<string> {
  if (flags.stateDir !== undefined) return flags.stateDir;
  const { findStateDir } = await import("../config/load.js");
  return findStateDir(flags);
}
