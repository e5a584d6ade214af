import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { codeOf } from "../../core/errors.js";
import type { Log } from "../../core/platform.js";
import { DATABASE_NAME } from "../database.js";
import { belongsInBackup } from "./archive.js";
import type { PackedFile } from "./tar.js";

/** All the state but the database. Hearth replaces these files whole, so they can be read while it runs. */
export function gatherFiles(stateDir: string, log: Log, folder = ""): PackedFile[] {
  return readdirSync(join(stateDir, folder), { withFileTypes: true }).flatMap((entry) => {
    const name = join(folder, entry.name);
    const path = join(stateDir, name);
    if (name === DATABASE_NAME || !belongsInBackup(name)) return [];
    try {
      if (entry.isDirectory()) return gatherFiles(stateDir, log, name);
      if (entry.isFile())
        return [{ name, content: readFileSync(path), modifiedAt: statSync(path).mtime }];
    } catch (error) {
      // It was a draft, which has taken its place since.
      if (codeOf(error) === "ENOENT") return [];
      throw error;
    }
    // By a link, the daemon's user could have root back up any file.
    log.warn(`${path} is left out, since it is not a plain file.`);
    return [];
  });
}
