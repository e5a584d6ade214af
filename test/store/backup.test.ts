import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { gunzipSync, gzipSync } from "node:zlib";
import fc from "fast-check";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { TextError } from "../../src/core/errors.js";
import { type Backup, packBackup, unpackBackup } from "../../src/store/backup/archive.js";
import { replaceState } from "../../src/store/backup/replace.js";
import { revive } from "../../src/store/backup/revive.js";
import { packTar, unpackTar } from "../../src/store/backup/tar.js";
import { connect, imageOfClosed, imageOfOpen } from "../../src/store/database.js";
import { MIGRATIONS, migrate } from "../../src/store/format.js";
import { SqliteStore } from "../../src/store/sqlite-store.js";
import { Scratch } from "../support/process.js";

const DATE = new Date(Date.UTC(2026, 5));
const DAY_MS = 86_400_000;
const log = { info: vi.fn(), warn: vi.fn(), error: vi.fn() };
const platform = { clock: { now: () => 0 }, log } as never;

const file = (name: string, content: string | Buffer = name) => ({
  name,
  content: Buffer.from(content),
  modifiedAt: DATE,
});
const backupOf = (...files: Backup["files"]): Backup => ({
  version: "1",
  madeAt: DATE,
  boot: { id: "old", uptimeMs: 9000 },
  files,
});
const repacked = (change: (files: Backup["files"]) => Backup["files"]) =>
  gzipSync(packTar(change(unpackTar(gunzipSync(packBackup(backupOf(file("a"), file("b"))))))));

let scratch: Scratch;
beforeEach(() => void (scratch = new Scratch()));
afterEach(() => scratch.remove());

test("any files come back as they were, long names too", () => {
  const name = fc
    .string({ unit: "grapheme", minLength: 1, maxLength: 80, size: "max" })
    .map((text) => `lists/x${text.replaceAll("/", "")}`);
  const entry = fc.tuple(name, fc.uint8Array({ maxLength: 1100, size: "max" }));
  fc.assert(
    fc.property(fc.uniqueArray(entry, { selector: ([each]) => each, maxLength: 3 }), (entries) => {
      const backup = backupOf(...entries.map(([each, bytes]) => file(each, Buffer.from(bytes))));
      expect(JSON.stringify(unpackBackup(packBackup(backup)).files)).toBe(
        JSON.stringify(backup.files),
      );
    }),
  );
});

test("a garbled or cut archive is refused in words, or gives the very same files", () => {
  const whole = gunzipSync(packBackup(backupOf(file("a"), file("b"))));
  const at = fc.nat(whole.length - 1);
  fc.assert(
    fc.property(at, fc.nat(255), fc.option(at, { nil: undefined, freq: 2 }), (index, byte, end) => {
      const garbled = Buffer.from(whole)
        .fill(byte, index, index + 1)
        .subarray(0, end);
      let outcome: unknown;
      try {
        outcome = unpackBackup(gzipSync(garbled)).files;
      } catch (error) {
        outcome = error;
      }
      if (!(outcome instanceof TextError)) expect(outcome).toEqual([file("a"), file("b")]);
    }),
  );
});

test.each([
  "../a",
  "/a",
  "lists/../../a",
  "./a",
  "lists//a",
  "",
  "hearth.sock",
  "hearth.db-wal",
  "restoring/a",
])("a file named %j is refused, though the manifest lists it", (name) =>
  expect(() => unpackBackup(packBackup(backupOf(file(name))))).toThrow("has no place"),
);

test.each([
  ["b is missing", (files) => files.slice(0, 2)],
  ["b in it is not what was backed up", (files) => [...files.slice(0, 2), file("b", "other")]],
  ["c in it is not what was backed up", (files) => [...files, file("c")]],
  ["a in it is not what was backed up", (files) => [...files, file("a")]],
  ["Hearth did not make it", (files) => files.slice(1)],
  ["hearth-backup.json is damaged", () => [file("hearth-backup.json", '{"format":1}')]],
  [
    "it has format 2, and this Hearth reads up to format 1",
    () => [file("hearth-backup.json", '{"format":2}')],
  ],
])("it is refused where %s", (reason, change) => {
  expect(() => unpackBackup(repacked(change))).toThrow(reason);
});

test("a database that is too new, or damaged, is refused before anything is written", () => {
  const reviving = (image: Buffer) => () =>
    revive(backupOf(file("hearth.db", image)), scratch.dir, { id: "", uptimeMs: 0 });
  const database = connect(":memory:");
  migrate(database);
  database.exec("INSERT INTO leases VALUES ('a', '1', 0)");
  expect(reviving(database.serialize())).toThrow("a row does not match its checksum");
  database.pragma("user_version = 99");
  expect(reviving(database.serialize())).toThrow("its database has format 99");
  expect(reviving(Buffer.alloc(4096, "nonsense"))).toThrow("its database is damaged");
});

test("backing up does not migrate an older file", () => {
  const database = connect(scratch.path("hearth.db"));
  migrate(database, MIGRATIONS.slice(0, 1));
  database.close();
  const before = readFileSync(scratch.path("hearth.db"));
  expect(imageOfClosed(scratch.path("hearth.db")).equals(before)).toBe(true);
  expect(readFileSync(scratch.path("hearth.db")).equals(before)).toBe(true);
});

test("on a machine that has been up for months, leases have what they had left at the backup", async () => {
  const old = new SqliteStore(scratch.dir, platform, () => ({ id: "old", uptimeMs: 2000 }));
  await old.write("leases", [{ key: "a", value: "kept" }]);
  const backup = backupOf(file("hearth.db", imageOfOpen(scratch.path("hearth.db"))));
  await old.close();

  const [folder, now] = [scratch.path("new"), { id: "new", uptimeMs: 100 * DAY_MS }];
  replaceState(folder, revive(backup, folder, now), () => {});
  const store = new SqliteStore(folder, platform, () => now);
  expect([store.epoch, ...store.read("leases")]).toEqual([7000, "kept"]);
  await store.close();
});

test("each zone keeps the later of its two ceilings, counting round", () => {
  scratch.write("serials.json", JSON.stringify({ "a.": 900, "b.": 100, "c.": 5, "new.": 1 }));
  const old = JSON.stringify({ "a.": 800, "b.": 200, "c.": 2 ** 32 - 5, "gone.": 2 });
  const [{ content }] = revive(backupOf(file("serials.json", old)), scratch.dir, {
    id: "",
    uptimeMs: 0,
  });
  expect(JSON.parse(content.toString())).toEqual({
    "a.": 900,
    "b.": 200,
    "c.": 5,
    "new.": 1,
    "gone.": 2,
  });
});

test("restored files keep their dates", () => {
  replaceState(scratch.dir, [file("lists/a")], () => {});
  expect(statSync(scratch.path("lists/a")).mtime).toEqual(DATE);
});

test.each([
  ["written", [file("a"), file("a/b")]],
  ["moved into place", [file("a"), file("registering/b")]],
])("where the files cannot be %s, the folder is as it was", (_, files) => {
  writeFileSync(scratch.path("a"), "former");
  mkdirSync(scratch.path("registering/busy"), { recursive: true });
  expect(() => replaceState(scratch.dir, files, () => {})).toThrow(/EEXIST|ENOTEMPTY/);
  expect(readdirSync(scratch.dir)).toEqual(["a", "registering"]);
  expect(readFileSync(scratch.path("a"), "utf8")).toBe("former");
});
