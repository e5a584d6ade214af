/** Opens the state file, or says why it must be left alone. */
import { closeSync, openSync, rmSync, statSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname } from "node:path";
import type Sqlite from "better-sqlite3";
import { codeOf, Failure, messageOf } from "../core/errors.js";
import { faultOf } from "./faults.js";
import { migrate, MIGRATIONS, versionOf } from "./format.js";
import { hasDamagedHeader } from "./log-header.js";

/** SQLite would otherwise cache 16 MB of a file that is read once. */
const CACHE_KIB = 256;

export const DATABASE_NAME = "hearth.db";

/** The lock belongs to the process, which would lose it by opening and closing the file again. */
const connections = new Map<string, Sqlite.Database>();

export function anotherDaemon(stateDir: string): Failure {
  return new Failure(
    `Another Hearth is already running with the state folder ${stateDir}.\nStop it, or pass --state-dir.`,
  );
}

/** @throws Failure for a file that must not be used, and other errors for troubles that may pass. */
export function openDatabase(file: string): Sqlite.Database {
  const database = lockAndInspect(file, (locked) => {
    locked.pragma("journal_mode = WAL");
    locked.pragma("synchronous = NORMAL");
    migrate(locked);
  });
  connections.set(file, database);
  return database;
}

/** All that has been committed, as the bytes of one file, if this process has it open. */
export function imageOfOpen(file: string): Buffer | undefined {
  const database = connections.get(file);
  return database?.open ? database.serialize() : undefined;
}

/** The same for a file that no daemon has. It keeps its format. @throws Failure */
export function imageOfClosed(file: string): Buffer | undefined {
  if (sizeOf(file) + sizeOf(`${file}-wal`) === 0) return undefined;
  const database = lockAndInspect(file, () => undefined);
  try {
    return database.serialize();
  } finally {
    database.close();
  }
}

/** Whether a daemon has it, even one that is still starting or has lost its socket. */
export function isLocked(file: string): boolean {
  if (sizeOf(file) === 0) return false;
  let database: Sqlite.Database | undefined;
  try {
    database = connect(file, { readonly: true });
    versionOf(database);
    return false;
  } catch (error) {
    return isBusy(error);
  } finally {
    database?.close();
  }
}

export function connect(source: string | Buffer, options: Sqlite.Options = {}): Sqlite.Database {
  try {
    const Database = createRequire(import.meta.url)("better-sqlite3") as typeof Sqlite;
    return new Database(source, { ...options, timeout: 0 });
  } catch (error) {
    if (!isUnbuilt(error)) throw error;
    // Not a Failure, since a daemon can answer without its state.
    const message = 'SQLite is not built for this Node. Run "hearth rebuild", and start again';
    throw new Error(message, { cause: error });
  }
}

/** npm left it out, or ran no install script, or Node has been upgraded since. */
function isUnbuilt(error: unknown): boolean {
  return (
    ["MODULE_NOT_FOUND", "ERR_DLOPEN_FAILED"].includes(codeOf(error) ?? "") ||
    messageOf(error).startsWith("Could not locate the bindings file")
  );
}

function lockAndInspect(file: string, prepare: typeof inspect): Sqlite.Database {
  const open = (options: Sqlite.Options, setUp: typeof inspect): Sqlite.Database => {
    const database = connect(file, options);
    try {
      setUp(database);
      return database;
    } catch (error) {
      database.close();
      throw error;
    }
  };

  try {
    // A connection that can write would fold the log into a faulty file as it closed.
    if (sizeOf(`${file}-wal`) > 0) {
      if (sizeOf(file) === 0)
        throw damaged(file, "it is empty or missing, and its -wal file is not");
      if (hasDamagedHeader(`${file}-wal`)) throw damaged(file, "its -wal file has a faulty header");
      open({ readonly: true }, inspect).close();
    }
  } catch (error) {
    const refusal = explain(file, error);
    if (refusal) throw refusal;
  }
  try {
    if (sizeOf(file) === 0) closeSync(openSync(file, "a", 0o600));
    return open({}, (database) => {
      // Held until the process ends, however it ends. Coming first, it also lets a full disk be read.
      database.pragma("locking_mode = EXCLUSIVE");
      database.pragma(`cache_size = -${CACHE_KIB}`);
      inspect(database);
      prepare(database);
      // The first look may have left this, and a locked file has no use for it.
      rmSync(`${file}-shm`, { force: true });
    });
  } catch (error) {
    throw explain(file, error) ?? error;
  }
}

function sizeOf(file: string): number {
  return statSync(file, { throwIfNoEntry: false })?.size ?? 0;
}

function inspect(database: Sqlite.Database): void {
  const { name: file } = database;
  const fault = faultOf(database);
  if (fault?.kind === "damaged") throw damaged(file, fault.how);
  if (fault) {
    throw new Failure(
      `${file} has format ${fault.version}, and this Hearth reads up to format ${MIGRATIONS.length}. It has not been changed.\n` +
        "Run the newer Hearth that wrote it, or pass --state-dir to start afresh.",
    );
  }
}

function isBusy(error: unknown): boolean {
  return codeOf(error)?.startsWith("SQLITE_BUSY") ?? false;
}

function explain(file: string, error: unknown): Failure | undefined {
  if (error instanceof Failure) return error;
  const code = codeOf(error) ?? "";
  if (isBusy(error)) return anotherDaemon(dirname(file));
  return /^SQLITE_(CORRUPT|NOTADB|ERROR)/.test(code) ? damaged(file, messageOf(error)) : undefined;
}

function damaged(file: string, how: string): Failure {
  return new Failure(
    `${file} is damaged: ${how}. It has not been changed.\n` +
      "Restore it from a backup, or move it and any -wal file beside it away. Devices then register again, and keep their addresses, as they renew.",
  );
}
