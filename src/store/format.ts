import type { Database } from "better-sqlite3";

/** "HRTH", in the header where SQLite keeps the mark of a file's application. */
export const APPLICATION_ID = 0x48525448;

/** Step N takes a file from version N to N + 1. A released step is never changed. */
export const MIGRATIONS: readonly string[] = [
  `CREATE TABLE clock (key TEXT PRIMARY KEY, value TEXT NOT NULL, checksum INTEGER NOT NULL) STRICT;
   CREATE TABLE registrations (key TEXT PRIMARY KEY, value TEXT NOT NULL, checksum INTEGER NOT NULL) STRICT;`,
  `CREATE TABLE leases (key TEXT PRIMARY KEY, value TEXT NOT NULL, checksum INTEGER NOT NULL) STRICT;
   CREATE TABLE suffixes (key TEXT PRIMARY KEY, value TEXT NOT NULL, checksum INTEGER NOT NULL) STRICT;
   CREATE TABLE addresses (key TEXT PRIMARY KEY, value TEXT NOT NULL, checksum INTEGER NOT NULL) STRICT;`,
  `CREATE TABLE anchors (key TEXT PRIMARY KEY, value TEXT NOT NULL, checksum INTEGER NOT NULL) STRICT;`,
  `CREATE TABLE verdicts (key TEXT PRIMARY KEY, value TEXT NOT NULL, checksum INTEGER NOT NULL) STRICT;
   CREATE TABLE replica (key TEXT PRIMARY KEY, value TEXT NOT NULL, checksum INTEGER NOT NULL) STRICT;`,
  `CREATE TABLE public (key TEXT PRIMARY KEY, value TEXT NOT NULL, checksum INTEGER NOT NULL) STRICT;
   CREATE TABLE subscribers (key TEXT PRIMARY KEY, value TEXT NOT NULL, checksum INTEGER NOT NULL) STRICT;
   CREATE TABLE holdings (key TEXT PRIMARY KEY, value TEXT NOT NULL, checksum INTEGER NOT NULL) STRICT;`,
  `CREATE TABLE adjustments (key TEXT PRIMARY KEY, value TEXT NOT NULL, checksum INTEGER NOT NULL) STRICT;`,
  `CREATE TABLE away (key TEXT PRIMARY KEY, value TEXT NOT NULL, checksum INTEGER NOT NULL) STRICT;`,
];

/** What the last step leaves. */
export const TABLES = [
  "clock",
  "registrations",
  "leases",
  "suffixes",
  "addresses",
  "anchors",
  "verdicts",
  "replica",
  "public",
  "subscribers",
  "holdings",
  "adjustments",
  "away",
];

export function versionOf(database: Database): number {
  return database.pragma("user_version", { simple: true }) as number;
}

/** All the steps or none, so that a power cut leaves a file that the older Hearth can still open. */
export function migrate(database: Database, migrations = MIGRATIONS): void {
  const steps = migrations.slice(versionOf(database));
  if (steps.length === 0) return;
  database.transaction(() => {
    for (const step of steps) database.exec(step);
    database.pragma(`application_id = ${APPLICATION_ID}`);
    database.pragma(`user_version = ${migrations.length}`);
  })();
}
