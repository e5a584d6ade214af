import { readFileSync, utimesSync } from "node:fs";
import fc from "fast-check";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { readKeepsakes } from "../../src/daemon/keepsakes.js";
import { Name } from "../../src/dns/name.js";
import { SerialFile } from "../../src/store/serial-file.js";
import { Scratch } from "../support/process.js";

const APEX = Name.parse("home.arpa");
const log = { info: vi.fn(), warn: vi.fn(), error: vi.fn() };

let scratch: Scratch;
beforeEach(() => void (scratch = new Scratch()));
afterEach(() => scratch.remove());

const serials = (name = "serials.json") => new SerialFile(scratch.path(name), log);

test("each zone's ceiling is read back", () => {
  serials().set(APEX, 7);
  serials().set(Name.parse("Corner.example"), 2 ** 32 - 1);
  expect(serials().get(APEX)).toBe(7);
  expect(JSON.parse(readFileSync(scratch.path("serials.json"), "utf8"))).toEqual({
    "home.arpa.": 7,
    "corner.example.": 2 ** 32 - 1,
  });
});

test("a ceiling that cannot be written does not count", () => {
  const file = serials("absent/serials.json");
  expect(() => file.set(APEX, 7)).toThrow(/Cannot write .*serials.json/);
  expect(file.get(APEX)).toBeUndefined();
});

test("whatever the file holds, it gives a serial or nothing", () => {
  const table = fc.jsonValue().map((value) => JSON.stringify({ "home.arpa.": value }));
  fc.assert(
    fc.property(fc.oneof(fc.string(), fc.json(), table), (text) => {
      scratch.write("serials.json", text);
      const ceiling = serials().get(APEX) ?? 0;
      expect(ceiling >>> 0).toBe(ceiling + 0);
    }),
  );
  expect(log.warn).toHaveBeenCalledWith(expect.stringContaining("Serials go on from the date"));
});

test("with the clock unset, the newest file in the state folder gives the date", () => {
  const lastRun = new Date(Date.UTC(2026, 5));
  utimesSync(scratch.write("old", ""), 0, 0);
  utimesSync(scratch.write("hearth.db", ""), lastRun, lastRun);
  expect(readKeepsakes(scratch.dir, log, 5000).lastKnownDate).toBe(lastRun.getTime());
});
