/** What has to change in old state for it to be safe today. */
import { join } from "node:path";
import type { Database } from "better-sqlite3";
import { messageOf, TextError } from "../../core/errors.js";
import { isLater } from "../../dnssec/sig0.js";
import { readSystemFile } from "../../net/system-file.js";
import { connect, DATABASE_NAME } from "../database.js";
import { faultOf, tablesOf } from "../faults.js";
import { MIGRATIONS } from "../format.js";
import { type Boot, type Reading, resumeFrom } from "../lease-clock.js";
import { formatCeilings, parseCeilings } from "../serial-file.js";
import { apply } from "../sqlite-store.js";
import { type Backup, tooNew } from "./archive.js";
import type { PackedFile } from "./tar.js";

const SERIALS_NAME = "serials.json";

/** Two bytes of SQLite's header say whether a file has a log, which one in memory cannot. */
const JOURNAL_MARKS = { start: 18, end: 20, none: 1 };

/** The files to put in the folder. Nothing is written. @throws TextError for a faulty database. */
export function revive(backup: Backup, stateDir: string, now: Boot): PackedFile[] {
  const files = backup.files.map((file) =>
    file.name === DATABASE_NAME
      ? { ...file, content: withClockResumed(file.content, backup.boot, now) }
      : file,
  );
  return withHighestSerials(files, readSystemFile(join(stateDir, SERIALS_NAME)));
}

/**
 * A device may have renewed since the backup, so the time in between is not counted. Left alone, the
 * clock would count all of this machine's uptime, and could end every lease at once.
 */
function withClockResumed(image: Buffer, then: Boot, now: Boot): Buffer {
  const database = openImage(image);
  try {
    if (!tablesOf(database).includes("clock")) return image;
    const last = database.prepare<[], string>("SELECT value FROM clock").pluck().get();
    if (last === undefined) return image;
    const value: Reading = { time: resumeFrom(JSON.parse(last) as Reading, then), boot: now };
    apply(database, ["clock", [{ key: "", value }]]);
    return database.serialize();
  } finally {
    database.close();
  }
}

/** In memory, and checked as a daemon would check it. @throws TextError */
export function openImage(image: Buffer): Database {
  const { start, end, none } = JOURNAL_MARKS;
  const database = connect(image.length < end ? image : Buffer.from(image).fill(none, start, end));
  let fault: ReturnType<typeof faultOf>;
  try {
    fault = faultOf(database);
  } catch (error) {
    fault = { kind: "damaged", how: messageOf(error) };
  }
  if (!fault) return database;
  database.close();
  if (fault.kind === "newer") throw tooNew("its database", fault.version, MIGRATIONS.length);
  throw new TextError(`its database is damaged: ${fault.how}`);
}

/** A secondary ignores a zone whose serial has gone back. */
function withHighestSerials(files: PackedFile[], present: string): PackedFile[] {
  const ceilings = ceilingsIn(present);
  if (ceilings.size === 0) return files;
  const old = files.find(({ name }) => name === SERIALS_NAME);
  for (const [zone, ceiling] of ceilingsIn(old?.content.toString() ?? "")) {
    const other = ceilings.get(zone);
    if (other === undefined || isLater(ceiling, other)) ceilings.set(zone, ceiling);
  }
  const content = Buffer.from(formatCeilings(ceilings));
  return [
    ...files.filter((file) => file !== old),
    { name: SERIALS_NAME, content, modifiedAt: new Date() },
  ];
}

function ceilingsIn(text: string): Map<string, number> {
  try {
    return parseCeilings(text);
  } catch {
    return new Map();
  }
}
