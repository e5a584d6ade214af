import * as fs from "node:fs";
import { dirname, join } from "node:path";
import { isState, REPLACED, STAGING } from "../state-folder.js";
import type { PackedFile } from "./tar.js";

type Move = readonly [from: string, to: string];

/**
 * Makes these files the folder's state. If that fails, the state is as it was. The folder itself
 * stays, since it may be a mount point, and its parent may not be ours.
 * @param ensureIdle Throws if a daemon has the folder. From then on, none can start.
 * @returns The folder that has the former state, if there was any.
 */
export function replaceState(
  stateDir: string,
  files: readonly PackedFile[],
  ensureIdle: () => void,
): string | undefined {
  const staging = join(stateDir, STAGING);
  const wasCutShort = fs.existsSync(staging);
  fs.mkdirSync(staging, { recursive: true, mode: 0o700 });
  const done: Move[] = [];
  let aside: string | undefined;
  const moveAll = (names: readonly string[], from: string, to: string): void => {
    for (const name of names) {
      const move = [join(from, name), join(to, name)] as const;
      fs.renameSync(...move);
      done.push(move);
    }
    sync(to);
  };

  try {
    ensureIdle();
    const owner = fs.statSync(stateDir);
    const fresh = fs.mkdtempSync(join(staging, "files-"));
    write(files, fresh, owner);
    sync(stateDir);
    const former = fs.readdirSync(stateDir).filter(isState);
    if (former.length > 0) {
      const date = new Date().toISOString().replace(/[-:]|\.\d+/g, "");
      aside = fs.mkdtempSync(join(stateDir, `${REPLACED}${date}-`));
      giveTo(owner, aside);
      moveAll(former, stateDir, aside);
    }
    moveAll(fs.readdirSync(fresh), fresh, stateDir);
  } catch (error) {
    for (const [from, to] of done.reverse()) fs.renameSync(to, from);
    if (aside) fs.rmdirSync(aside);
    if (!wasCutShort) fs.rmSync(staging, { recursive: true });
    throw error;
  }
  fs.rmSync(staging, { recursive: true });
  sync(stateDir);
  return aside;
}

function write(files: readonly PackedFile[], folder: string, owner: fs.Stats): void {
  for (const { name, content, modifiedAt } of files) {
    const path = join(folder, name);
    fs.mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
    fs.writeFileSync(path, content, { mode: 0o600, flag: "wx" });
    // A router that boots in 1970 takes the date from its files.
    fs.utimesSync(path, modifiedAt, modifiedAt);
  }
  for (const name of fs.readdirSync(folder, { recursive: true, encoding: "utf8" })) {
    giveTo(owner, join(folder, name));
    sync(join(folder, name));
  }
}

/** Root restores for the daemon's user, who has to be able to read the result. */
function giveTo({ uid, gid }: fs.Stats, path: string): void {
  if (uid !== process.geteuid?.()) fs.lchownSync(path, uid, gid);
}

function sync(path: string): void {
  const fd = fs.openSync(path, "r");
  try {
    fs.fsyncSync(fd);
  } finally {
    fs.closeSync(fd);
  }
}
