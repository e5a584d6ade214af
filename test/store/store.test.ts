import {
  copyFileSync,
  existsSync,
  readFileSync,
  statSync,
  truncateSync,
  writeFileSync,
} from "node:fs";
import Database from "better-sqlite3";
import { afterEach, beforeEach, describe, expect, test } from "vitest";
import { migrate, MIGRATIONS, versionOf } from "../../src/store/format.js";
import { resumeFrom } from "../../src/store/lease-clock.js";
import { SqliteStore } from "../../src/store/sqlite-store.js";
import { Scratch } from "../support/process.js";

let scratch: Scratch;
let file: string;
beforeEach(() => (file = (scratch = new Scratch()).path("hearth.db")));
afterEach(() => scratch.remove());

const open = ({ now = 0, boot = { id: "a", uptimeMs: 0 }, dir = scratch.dir } = {}) =>
  new SqliteStore(dir, { clock: { now: () => now }, log: console }, () => boot);
const put = (store, key: string, value?) => store.write("registrations", [{ key, value }]);
const rowsOf = (store) => [...store.read("registrations")];

async function filled() {
  const store = open();
  await Promise.all(
    Array.from({ length: 200 }, (_, n) => put(store, `key${n}`, { text: `row ${n} `.repeat(20) })),
  );
  return store;
}

test("rows are written, replaced, deleted and read back, whatever their text, in a file for its owner", async () => {
  const store = open();
  const awkward = "'); DROP TABLE registrations; --\0\xff";
  await Promise.all([put(store, awkward, { awkward }), put(store, "b", 1), put(store, "c", 1)]);
  await Promise.all([put(store, "b", 2), put(store, "c")]);
  expect([file, `${file}-wal`].map((each) => statSync(each).mode & 0o777)).toEqual([0o600, 0o600]);
  await store.close();
  expect(rowsOf(open())).toEqual([{ awkward }, 2]);
});

test("writes that come together share one commit", async () => {
  const store = open();
  const writes = [put(store, "a", 1), put(store, "b", 1)];
  expect(writes[0]).toBe(writes[1]);
  await writes[0];
  expect(put(store, "c", 1)).not.toBe(writes[0]);
  await store.close();
});

test("what was acknowledged is there for a process that never saw a close", async () => {
  const store = await filled();
  const other = new Scratch();
  for (const name of ["hearth.db", "hearth.db-wal"])
    copyFileSync(scratch.path(name), other.path(name));
  expect(rowsOf(open({ dir: other.dir }))).toHaveLength(200);
  await store.close();
  other.remove();
});

describe("stored time", () => {
  test.each([
    ["in the same boot, by the uptime", { id: "a", uptimeMs: 9000 }, 104_000],
    ["after a reboot, by the new uptime alone", { id: "b", uptimeMs: 30_000 }, 130_000],
    ["never backwards", { id: "a", uptimeMs: 10 }, 100_000],
    ["not at all where boots cannot be told apart", { id: "", uptimeMs: 9000 }, 100_000],
  ])("goes on %s", (_, boot, time) => {
    expect(resumeFrom({ time: 100_000, boot: { id: "a", uptimeMs: 5000 } }, boot)).toBe(time);
  });

  test("is carried over a restart, whatever the monotonic clock then shows", async () => {
    const first = open({ now: 70 });
    await put(first, "a", 1);
    await first.close();
    const second = open({ now: 5, boot: { id: "a", uptimeMs: 60_000 } });
    expect([70 + first.epoch, 5 + second.epoch]).toEqual([0, 60_000]);
  });
});

describe("a file that must not be used is named, and left as it is", () => {
  const edit = (sql: string) => new Database(file).exec(sql).close();
  const overwrite = (at: (bytes: Buffer) => number, text: string) => {
    const bytes = readFileSync(file);
    bytes.write(text, at(bytes));
    writeFileSync(file, bytes);
  };

  test.each([
    [
      "a newer format",
      () => edit("PRAGMA user_version = 99"),
      /hearth\.db has format 99, and this Hearth reads up to format 7/,
    ],
    [
      "another program's",
      () => edit("PRAGMA application_id = 1"),
      /damaged: it is another program's/,
    ],
    [
      "no database",
      () => writeFileSync(file, "hello ".repeat(100)),
      /hearth\.db is damaged: file is not a database/,
    ],
    ["cut short", () => truncateSync(file, 10_000), /is damaged/],
    ["a page of rubbish", () => overwrite(() => 5 * 4096, "x".repeat(4096)), /is damaged/],
    [
      "one changed letter",
      () => overwrite((bytes) => bytes.lastIndexOf("row 77"), "b"),
      /damaged: a row does not match/,
    ],
    ["a missing table", () => edit("DROP TABLE registrations"), /is damaged/],
  ])("%s", async (_, spoil, message) => {
    await (await filled()).close();
    spoil();
    const before = readFileSync(file);
    expect(() => open()).toThrow(message);
    expect(readFileSync(file).equals(before)).toBe(true);
  });

  test("a newer format that a crash left with its log", async () => {
    await (await filled()).close();
    const newer = new Database(file).exec("PRAGMA user_version = 99");
    const other = new Scratch();
    const names = ["hearth.db", "hearth.db-wal"];
    for (const name of names) copyFileSync(scratch.path(name), other.path(name));
    expect(() => open({ dir: other.dir })).toThrow(/has format 99/);
    for (const name of names)
      expect(readFileSync(other.path(name)).equals(readFileSync(scratch.path(name)))).toBe(true);
    newer.close();
    other.remove();
  });

  test.each([
    [
      "an emptied file",
      "hearth.db",
      () => Buffer.alloc(0),
      /empty or missing, and its -wal file is not/,
    ],
    ["a changed magic number", "hearth.db-wal", (bytes) => bytes.fill(1, 0, 1), /faulty header/],
    ["a changed salt", "hearth.db-wal", (bytes) => bytes.fill(~bytes[17], 17, 18), /faulty header/],
  ])("%s after a crash", async (_, spoilt, spoil, message) => {
    const store = await filled();
    const other = new Scratch();
    const names = ["hearth.db", "hearth.db-wal"];
    for (const name of names) copyFileSync(scratch.path(name), other.path(name));
    writeFileSync(other.path(spoilt), spoil(readFileSync(other.path(spoilt))));
    const contents = () => Buffer.concat(names.map((name) => readFileSync(other.path(name))));
    const before = contents();
    expect(() => open({ dir: other.dir })).toThrow(message);
    expect(contents().equals(before)).toBe(true);
    await store.close();
    other.remove();
  });

  test("one that another daemon has open", async () => {
    const store = await filled();
    expect(() => open()).toThrow(/Another Hearth is already running/);
    await put(store, "more", 1);
    await store.close();
    expect([rowsOf(open()).length, existsSync(`${file}-shm`)]).toEqual([201, false]);
  });
});

describe("migrations", () => {
  test("take a file from its version to ours, with its rows", async () => {
    await (await filled()).close();
    const database = new Database(file);
    migrate(database, [...MIGRATIONS, "UPDATE registrations SET key = upper(key)"]);
    expect(versionOf(database)).toBe(MIGRATIONS.length + 1);
    expect(
      database.prepare("SELECT count(*) FROM registrations WHERE key GLOB 'KEY*'").pluck().get(),
    ).toBe(200);
  });

  test("leave it as it was if any step fails", async () => {
    await (await filled()).close();
    const database = new Database(file);
    expect(() =>
      migrate(database, [...MIGRATIONS, "DELETE FROM registrations", "nonsense"]),
    ).toThrow();
    database.close();
    expect(rowsOf(open())).toHaveLength(200);
  });
});

test("a file that goes bad while it is open is complained of, and nothing throws", async () => {
  await (await filled()).close();
  const warnings = [];
  const log = { warn: (text) => warnings.push(text) };
  const store = new SqliteStore(scratch.dir, { clock: { now: () => 0 }, log });
  const { prepare } = Database.prototype;
  Database.prototype.prepare = () => {
    throw new Error("disk I/O error");
  };
  await store.close().finally(() => (Database.prototype.prepare = prepare));
  expect(warnings).toEqual([
    expect.stringMatching(/disk I\/O error. Registrations and new DHCP leases are refused/),
  ]);
});
