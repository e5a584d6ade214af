import { crc32 } from "node:zlib";
import type { Database } from "better-sqlite3";
import { APPLICATION_ID, MIGRATIONS, TABLES, versionOf } from "./format.js";

type Fault =
  | { readonly kind: "damaged"; readonly how: string }
  | { readonly kind: "newer"; readonly version: number };

/** Looks at every page and every row. SQLite throws for damage that stops it reading. */
export function faultOf(database: Database): Fault | undefined {
  const damaged = (how: string): Fault => ({ kind: "damaged", how });
  const tables = tablesOf(database);
  const application = database.pragma("application_id", { simple: true });
  if (application === 0 && tables.length === 0) return undefined;
  if (application !== APPLICATION_ID) return damaged("it is another program's database");

  const version = versionOf(database);
  if (version > MIGRATIONS.length) return { kind: "newer", version };
  if (version === MIGRATIONS.length && !TABLES.every((table) => tables.includes(table))) {
    return damaged("a table is missing");
  }
  if (database.pragma("quick_check(1)", { simple: true }) !== "ok") {
    return damaged("its pages do not fit together");
  }
  for (const table of tables) {
    const rows = database.prepare<[], { value: string; checksum: number }>(
      `SELECT value, checksum FROM "${table.replaceAll('"', '""')}"`,
    );
    for (const { value, checksum } of rows.iterate()) {
      if (crc32(value) !== checksum) return damaged("a row does not match its checksum");
    }
  }
  return undefined;
}

export function tablesOf(database: Database): string[] {
  return database
    .prepare<[], string>("SELECT name FROM sqlite_schema WHERE type = 'table'")
    .pluck()
    .all();
}
