import { existsSync, readFileSync, realpathSync, statSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { Failure, messageOf } from "../core/errors.js";
import { askDaemon } from "../daemon/control-client.js";
import { isAnswering } from "../daemon/control-server.js";
import { plainLog } from "../daemon/log.js";
import { VERSION } from "../daemon/version.js";
import { type Backup, packBackup, unpackBackup } from "../store/backup/archive.js";
import { gatherFiles } from "../store/backup/gather.js";
import { replaceState } from "../store/backup/replace.js";
import { openImage, revive } from "../store/backup/revive.js";
import { DATABASE_NAME, imageOfClosed, isLocked } from "../store/database.js";
import { writeWhole } from "../store/key-file.js";
import { currentBoot } from "../store/lease-clock.js";
import { refuseIfHalfRestored } from "../store/state-folder.js";
import { type ReportFlags, stateDirOf } from "./flags.js";
import { count, print, printJson } from "./output.js";

export async function backUp(file: string, flags: ReportFlags): Promise<void> {
  const stateDir = resolve(await stateDirOf(flags));
  const backup = await explained(`Cannot back up ${stateDir} to ${file}`, async () => {
    const state = await readState(stateDir);
    const target = targetOf(file, stateDir);
    const bytes = packBackup(state);
    // The day of the restore is too late to learn that it would be refused.
    unpackBackup(bytes);
    writeWhole(target, bytes);
    return state;
  });
  if (flags.json) printJson(summaryOf(file, stateDir, backup));
  else {
    print([
      `Backed up ${count(backup.files.length, "file")} from ${stateDir} to ${file}.`,
      "It holds private keys: keep it as safe as the router.",
    ]);
  }
}

export async function restore(file: string, flags: ReportFlags): Promise<void> {
  const stateDir = resolve(await stateDirOf(flags));
  const running = new Failure(
    `Hearth is running with the state folder ${stateDir}. Nothing has been changed.\nStop it, and then restore.`,
  );
  if (await isAnswering(stateDir)) throw running;
  const { backup, replaced } = await explained(`Cannot restore ${file} to ${stateDir}`, () => {
    const backup = unpackBackup(readFileSync(file));
    const replaced = replaceState(stateDir, revive(backup, stateDir, currentBoot()), () => {
      if (isLocked(join(stateDir, DATABASE_NAME))) throw running;
    });
    return { backup, replaced };
  });
  if (flags.json) printJson({ ...summaryOf(file, stateDir, backup), replaced: replaced ?? null });
  else {
    print([
      `Restored ${count(backup.files.length, "file")} to ${stateDir}, as of ${backup.madeAt.toISOString()}.`,
      ...(replaced ? [`What was there is now in ${replaced}. Remove that once all is well.`] : []),
    ]);
  }
}

async function readState(stateDir: string): Promise<Backup> {
  refuseIfHalfRestored(stateDir);
  const [madeAt, boot] = [new Date(), currentBoot()];
  // The database comes first, so that no serial in it is above its ceiling in the other files.
  const image = await readDatabase(stateDir);
  const files = [
    ...(image ? [{ name: DATABASE_NAME, content: image, modifiedAt: madeAt }] : []),
    ...(existsSync(stateDir) ? gatherFiles(stateDir, plainLog) : []),
  ];
  if (files.length > 0) return { version: VERSION, madeAt, boot, files };
  throw new Failure(
    `There is nothing to back up in ${stateDir}.\nUse the user, --config or --state-dir that Hearth runs with.`,
  );
}

async function readDatabase(stateDir: string): Promise<Buffer | undefined> {
  if (!(await isAnswering(stateDir))) return imageOfClosed(join(stateDir, DATABASE_NAME));
  const text = await askDaemon<string>(stateDir, { command: "backup", file: DATABASE_NAME });
  const image = Buffer.from(text, "base64");
  openImage(image).close();
  return image;
}

/** Only an earlier backup is written over, and a link to one is followed. */
function targetOf(file: string, stateDir: string): string {
  const present = statSync(file, { throwIfNoEntry: false });
  const target = present ? realpathSync(file) : file;
  if (`${realpathSync(dirname(target))}/`.startsWith(`${realpathSync(stateDir)}/`))
    throw new Failure(
      `${file} is in the state folder, and would be lost with it. Put it elsewhere.`,
    );
  if (!present || (present.isFile() && (present.size === 0 || isBackup(target)))) return target;
  throw new Failure(
    `${file} is there already, and is not a backup. Remove it, or choose another name.`,
  );
}

function isBackup(file: string): boolean {
  try {
    unpackBackup(readFileSync(file));
    return true;
  } catch {
    return false;
  }
}

function summaryOf(file: string, stateDir: string, { madeAt, version, files }: Backup): object {
  return { file: resolve(file), stateDir, madeAt, version, files: files.map(({ name }) => name) };
}

async function explained<Result>(
  opening: string,
  work: () => Result | Promise<Result>,
): Promise<Result> {
  try {
    return await work();
  } catch (error) {
    if (error instanceof Failure) throw error;
    throw new Failure(`${opening}: ${messageOf(error)}.\nNothing has been changed.`);
  }
}
