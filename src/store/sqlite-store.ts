import { open } from "node:fs/promises";
import { join } from "node:path";
import { setImmediate as othersToJoin } from "node:timers/promises";
import { crc32 } from "node:zlib";
import type { Database } from "better-sqlite3";
import { codeOf, Failure, messageOf } from "../core/errors.js";
import type { Platform } from "../core/platform.js";
import type { Change, Store, Table } from "../core/store.js";
import { Warnings } from "../core/warnings.js";
import { DATABASE_NAME, openDatabase } from "./database.js";
import { TABLES } from "./format.js";
import { type Boot, currentBoot, type Reading, resumeFrom } from "./lease-clock.js";

/** A power cut can make the stored time fall behind by this much, and so lengthen a lease. */
const CLOCK_WRITE_MS = 3_600_000;

type Write = readonly [table: Table | "clock", changes: readonly Change[]];

/** The state file. Writes that come while one commit is on its way to the disk share the next. */
export class SqliteStore implements Store {
  readonly epoch: number;
  readonly #file: string;
  readonly #warnings: Warnings;
  readonly #heartbeat = setInterval(() => void this.#saveClock(), CLOCK_WRITE_MS).unref();
  #database?: Database;
  #group?: { readonly writes: Write[]; readonly committed: Promise<void> };
  #lastCommit: Promise<unknown> = Promise.resolve();

  /** @throws Failure if the file is in use, damaged or too new. Anything else only stops writes. */
  constructor(
    stateDir: string,
    private readonly platform: Pick<Platform, "clock" | "log">,
    private readonly boot: () => Boot = currentBoot,
  ) {
    this.#file = join(stateDir, DATABASE_NAME);
    this.#warnings = new Warnings(platform.log);
    try {
      this.#database = openDatabase(this.#file);
    } catch (error) {
      if (error instanceof Failure) throw error;
      this.#complain(error);
    }
    const [last] = this.read("clock") as Iterable<Reading>;
    this.epoch = resumeFrom(last, boot()) - platform.clock.now();
  }

  *read(table: Table | "clock"): Iterable<unknown> {
    const rows = this.#database?.prepare<[], string>(`SELECT value FROM ${table}`).pluck();
    for (const value of rows?.iterate() ?? []) yield JSON.parse(value);
  }

  write(table: Table, changes: readonly Change[]): Promise<void> {
    return this.#join([table, changes]);
  }

  async close(): Promise<void> {
    clearInterval(this.#heartbeat);
    await this.#saveClock();
    await this.#lastCommit;
    this.#database?.close();
  }

  /** With nothing stored there is nothing to time, and an SD card is spared. */
  async #saveClock(): Promise<void> {
    try {
      if (this.#database && holdsAnything(this.#database)) await this.#join(["clock", []]);
    } catch (error) {
      this.#complain(error);
    }
  }

  #join(write: Write): Promise<void> {
    if (!this.#group) {
      const writes: Write[] = [];
      const committed = this.#lastCommit.then(async () => {
        await othersToJoin();
        this.#group = undefined;
        await this.#commit(writes);
      });
      this.#group = { writes, committed };
      this.#lastCommit = committed.catch((error: unknown) => this.#complain(error));
    }
    this.#group.writes.push(write);
    return this.#group.committed;
  }

  async #commit(writes: readonly Write[]): Promise<void> {
    const database = (this.#database ??= this.#openLate());
    const value: Reading = { time: this.platform.clock.now() + this.epoch, boot: this.boot() };
    database.transaction(() => {
      for (const write of [...writes, ["clock", [{ key: "", value }]] as const])
        apply(database, write);
    })();

    // SQLite's own sync would hold up every query for as long as the disk takes.
    const log = await open(`${this.#file}-wal`, "r");
    await log.datasync().finally(() => log.close());
    this.#warnings.set("disk", []);
  }

  /** Leases that could not be read at start-up are unknown to the daemon, which might replace them. */
  #openLate(): Database {
    const database = openDatabase(this.#file);
    if (!holdsAnything(database)) return database;
    database.close();
    throw new Error("it can be read again, after a restart");
  }

  #complain(error: unknown): void {
    const isFull = ["SQLITE_FULL", "ENOSPC", "EDQUOT"].includes(codeOf(error) ?? "");
    const reason = isFull ? "the disk is full" : messageOf(error);
    this.#warnings.set("disk", [
      `Cannot write ${this.#file}: ${reason}. Registrations and new DHCP leases are refused, and answers go on.`,
    ]);
  }
}

function holdsAnything(database: Database): boolean {
  return TABLES.some(
    (table) =>
      table !== "clock" && database.prepare(`SELECT 1 FROM ${table} LIMIT 1`).get() !== undefined,
  );
}

export function apply(database: Database, [table, changes]: Write): void {
  for (const { key, value } of changes) {
    if (value === undefined) {
      database.prepare(`DELETE FROM ${table} WHERE key = ?`).run(key);
    } else {
      const json = JSON.stringify(value);
      database.prepare(`REPLACE INTO ${table} VALUES (?, ?, ?)`).run(key, json, crc32(json));
    }
  }
}
