/** `hearth rebuild`: does what npm's install scripts would have, wherever the package is. */
import { spawnSync } from "node:child_process";
import { accessSync, constants } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { Failure } from "../core/errors.js";
import { print } from "./output.js";

const TOOLS = "a C++ compiler, make and Python (on Debian, build-essential and python3)";

const { resolve } = createRequire(import.meta.url);
const ROOT = dirname(resolve("#package"));

interface Part {
  readonly name: string;
  /** A script that fails unless the part works. */
  readonly trial: string;
  /** @throws Failure */
  readonly build: () => void;
}

const PARTS: readonly Part[] = [
  { name: "The native addon", trial: 'require("./native/syscalls.node")', build: buildAddon },
  { name: "SQLite", trial: 'require("better-sqlite3")(":memory:").close()', build: buildSqlite },
];

export function rebuild(): void {
  const troubles: string[] = [];
  for (const part of PARTS) {
    try {
      print([`${part.name} ${mend(part)}.`]);
    } catch (error) {
      if (!(error instanceof Failure)) throw error;
      troubles.push(`${part.name} was not built. ${error.message}`);
    }
  }
  if (troubles.length > 0) throw new Failure(troubles.join("\n"));
}

function mend(part: Part): string {
  if (loads(part)) return "is in order";
  part.build();
  if (!loads(part)) throw new Failure("What was made does not load. Install Hearth again.");
  return "has been built. Restart Hearth if it is running";
}

/** In a process of its own, since a binary for another Node may crash. */
function loads({ trial }: Part): boolean {
  return spawnSync(process.execPath, ["-e", trial], { cwd: ROOT, stdio: "ignore" }).status === 0;
}

function buildAddon(): void {
  if (!succeedsIn(join(ROOT, "native"), process.execPath, "build.js", "--strict")) {
    throw new Failure('Mend what is named above, and run "hearth rebuild" again.');
  }
}

function buildSqlite(): void {
  // Unlike `npm rebuild`, this is not silently skipped where install scripts are off.
  if (!succeedsIn(sqliteFolder(), "npm", "run", "install")) {
    throw new Failure(`It needs npm, ${TOOLS}. Install them, and run "hearth rebuild" again.`);
  }
}

function sqliteFolder(): string {
  try {
    return dirname(resolve("better-sqlite3/package.json"));
  } catch {
    throw new Failure(
      `npm left it out, as it does when it can neither download nor compile it.\nInstall ${TOOLS}, and then install Hearth again.`,
    );
  }
}

/** @throws Failure if the folder is another user's. */
function succeedsIn(cwd: string, program: string, ...args: string[]): boolean {
  try {
    accessSync(cwd, constants.W_OK);
  } catch {
    throw new Failure(`You may not write to ${cwd}. Run "sudo hearth rebuild".`);
  }
  return spawnSync(program, args, { cwd, stdio: ["ignore", 2, 2] }).status === 0;
}
