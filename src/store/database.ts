/** Opens the state file, or says why it must be left alone. */
import { closeSync, openSync, rmSync, statSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname } from "node:path";
import { crc32 } from "node:zlib";
import type Sqlite from "better-sqlite3";
import { codeOf, Failure, messageOf } from "../core/errors.js";
import { APPLICATION_ID, migrate, MIGRATIONS, TABLES, versionOf } from "./format.js";
import { hasDamagedHeader } from "./log-header.js";

/** SQLite would otherwise cache 16 MB of a file that is read once. */
const CACHE_KIB = 256;

export function anotherDaemon(stateDir: string): Failure {
  return new Failure(
    `Another Hearth is already running with the state folder ${stateDir}.\nStop it, or pass --state-dir.`,
  );
}

/** @throws Failure for a file that must not be used, and other errors for troubles that may pass. */
export function openDatabase(file: string): Sqlite.Database {
  const Database = createRequire(import.meta.url)("better-sqlite3") as typeof Sqlite;
  const open = (options: Sqlite.Options, setUp: typeof inspect): Sqlite.Database => {
    const database = new Database(file, { ...options, timeout: 0 });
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
      database.pragma("journal_mode = WAL");
      database.pragma("synchronous = NORMAL");
      migrate(database);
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
  const tables = database
    .prepare<[], string>("SELECT name FROM sqlite_schema WHERE type = 'table'")
    .pluck()
    .all();
  const application = database.pragma("application_id", { simple: true });
  if (application === 0 && tables.length === 0) return;
  if (application !== APPLICATION_ID) throw damaged(file, "it is another program's database");

  const version = versionOf(database);
  if (version > MIGRATIONS.length) {
    throw new Failure(
      `${file} has format ${version}, and this Hearth reads up to format ${MIGRATIONS.length}. It has not been changed.\n` +
        "Run the newer Hearth that wrote it, or pass --state-dir to start afresh.",
    );
  }
  if (version === MIGRATIONS.length && !TABLES.every((table) => tables.includes(table))) {
    throw damaged(file, "a table is missing");
  }
  if (database.pragma("quick_check(1)", { simple: true }) !== "ok") {
    throw damaged(file, "its pages do not fit together");
  }
  for (const table of tables) {
    const rows = database.prepare<[], { value: string; checksum: number }>(
      `SELECT value, checksum FROM "${table.replaceAll('"', '""')}"`,
    );
    for (const { value, checksum } of rows.iterate()) {
      if (crc32(value) !== checksum) throw damaged(file, "a row does not match its checksum");
    }
  }
}

function explain(file: string, error: unknown): Failure | undefined {
  if (error instanceof Failure) return error;
  const code = codeOf(error) ?? "";
  if (code.startsWith("SQLITE_BUSY")) return anotherDaemon(dirname(file));
  return /^SQLITE_(CORRUPT|NOTADB|ERROR)/.test(code) ? damaged(file, messageOf(error)) : undefined;
}

function damaged(file: string, how: string): Failure {
  return new Failure(
    `${file} is damaged: ${how}. It has not been changed.\n` +
      "Restore it from a backup, or move it and any -wal file beside it away. Devices then register again, and keep their addresses, as they renew.",
  );
}
