import { readFileSync, statSync } from "node:fs";
import { companionsOf, parseLeaseFile } from "../config/leases/lease-file.js";
import { whyUnreadable } from "../config/text-file.js";
import type { LeaseFile } from "../config/foreign-lease.js";
import { codeOf, formatProblem } from "../core/errors.js";
import type { Log } from "../core/platform.js";
import { Warnings } from "../core/warnings.js";
import type { ForeignLeases } from "../devices/foreign-leases.js";
import { FileWatcher, stampOf } from "./file-watcher.js";

/** A file that cannot be read is not whole, and so removes no name. */
export function readLeaseFile(file: string): { contents: LeaseFile; writtenAt: number } {
  try {
    const bytes = readFileSync(file);
    const writtenAt = statSync(file).mtimeMs;
    const older = companionsOf(file).flatMap((path) =>
      stampOf(path) === "absent" ? [] : [readFileSync(path)],
    );
    return { contents: parseLeaseFile(file, bytes, writtenAt, older), writtenAt };
  } catch (error) {
    const message =
      whyUnreadable(error) + (codeOf(error) === "ENOENT" ? ". It will be read if it appears" : "");
    return {
      contents: { leases: [], isWhole: false, problems: [{ file, message }] },
      writtenAt: 0,
    };
  }
}

/** Follows other servers' lease files. They change too often for the whole home to be set up again each time. */
export class LeaseFiles {
  readonly #watcher = new FileWatcher(() => this.follow(this.#files), false);
  readonly #warnings: Warnings;
  #files: readonly string[] = [];

  constructor(
    private readonly leases: ForeignLeases,
    log: Log,
  ) {
    this.#warnings = new Warnings(log);
  }

  follow(files: readonly string[]): void {
    this.#files = files;
    const paths = files.flatMap((file) => [file, ...companionsOf(file)]);
    this.#watcher.watch(new Map(paths.map((path) => [path, stampOf(path)])));
    this.leases.keepOnly(files);
    for (const file of files) {
      const { contents, writtenAt } = readLeaseFile(file);
      this.leases.update(file, contents, writtenAt);
      this.#warnings.set(file, contents.problems.map(formatProblem));
    }
  }

  stop(): void {
    this.#watcher.stop();
  }
}
