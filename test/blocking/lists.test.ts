/** From the bytes of a list to its rules. */
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { expect, test } from "vitest";
import { parseListLine } from "../../src/blocking/list-line.js";
import { ListReader } from "../../src/blocking/list-reader.js";
import { formatRule, markOf } from "../../src/blocking/marks.js";
import { RuleTable } from "../../src/blocking/rule-table.js";
import { readList } from "../../src/daemon/lists/read-list.js";
import { seededRandom } from "../sim/clock.js";

const PLAIN = { coversSubdomains: false, isAllowlist: false };

const rulesIn = (line: string) =>
  parseListLine(line)?.map(({ name, rank, coversSubdomains = false }) =>
    formatRule(name, markOf(rank, coversSubdomains)),
  );

async function* inPieces(bytes: Buffer, size = 65_536) {
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
}

test.each([
  ["0.0.0.0 ads.example", "ads.example"],
  ["127.0.0.1\ta.example  b.example # two", "a.example b.example"],
  ["  ::1 ADS.Example.  ", "ads.example"],
  ["0:0:0:0:0:0:0:0 ads.example#note", "ads.example"],
  ["0.0.0.0\u00a0ads.example ## note", "ads.example"],
  ["ad_server.example ; note", "ad_server.example"],
  ["BÜCHER.example", "xn--bcher-kva.example"],
  ["||bu\u0308cher.example^", "||xn--bcher-kva.example^"],
  ["*.ads.example", "||ads.example^"],
  [".ads.example", "||ads.example^"],
  ["||zip^", "||zip^"],
  ["||ads.example^|", "||ads.example^"],
  ["|ads.example^", "ads.example"],
  ["@@||ads.example^", "@@||ads.example^"],
  ["||Ads.example^$IMPORTANT", "||ads.example^$important"],
  ["@@|ads.example^$important", "@@|ads.example^$important"],
])("%j is %s", (line, rules) => expect(rulesIn(line).join(" ")).toBe(rules));

test.each([
  "",
  "# 0.0.0.0 ads.example",
  "! Title: ads",
  "[Adblock Plus 2.0]",
  "127.0.0.1 localhost localhost.localdomain",
  "255.255.255.255 broadcasthost",
  "ff02::1 ip6-allnodes",
  "0.0.0.0 0.0.0.0",
])("%j says nothing", (line) => expect(rulesIn(line)).toEqual([]));

test.each([
  "news.example##.banner",
  "news.example#@#.banner",
  "news.example#$#body { top: 0 }",
  "||news.example^$third-party",
  "||news.example^$important,dnstype=AAAA",
  "||news.example/ads/",
  "||news.example",
  "||ad*.example^",
  "/^ads?\\./",
  ".com.",
  "https://news.example/ads",
  "bücher.example/ads",
  "192.0.2.7 news.example",
  "192.0.2.7",
  "||192.0.2.7^",
  "Forbidden",
  "Not found",
  "a..example",
  `${"a".repeat(64)}.example`,
  `${"abcdefg.".repeat(32)}example`,
])("%j is skipped", (line) => expect(rulesIn(line)).toBeUndefined());

test("whatever a line holds, its rules are for plain names, and read back the same", () => {
  const part = fc.constantFrom(
    ..."|| | @@ ^ $important # ! *. . ü A - 0.0.0.0 ads .example".split(" "),
    " ",
  );
  const line = fc.oneof(fc.string({ unit: "binary" }), fc.string({ unit: part, maxLength: 6 }));
  fc.assert(
    fc.property(line, (text) => {
      for (const { name } of parseListLine(text) ?? [])
        expect(name).toMatch(/^[a-z\d_-]+(\.[a-z\d_-]+)*$/);
      for (const rule of rulesIn(text)?.filter((each) => /[.^]/.test(each)) ?? [])
        expect(rulesIn(rule)).toEqual([rule]);
    }),
  );
});

test("a table has the marks that it was given, and none for other names", () => {
  const table = new RuleTable(seededRandom(1));
  const numbers = Array.from({ length: 100_000 }, (_, n) => n);
  const marksFor = (n: number) => (1 << (n % 8)) | (n % 3 === 0 ? 128 : 0);
  for (const n of numbers) table.mark(`a${n}.example`, 1 << (n % 8));
  for (const n of numbers) if (n % 3 === 0) table.mark(`a${n}.example`, 128);
  expect(table.size).toBe(numbers.length);
  expect(numbers.filter((n) => table.marksOf(`a${n}.example`) !== marksFor(n))).toEqual([]);
  expect(numbers.filter((n) => table.marksOf(`b${n}.example`) !== 0)).toEqual([]);
});

test("a list reads the same however it was saved, and in whatever pieces it comes", async () => {
  const lines = ["0.0.0.0 a.example", "", "odd rule", "bücher.example", "||c.example^"];
  const encodings = {
    utf8: (text: string) => Buffer.from(text),
    utf16le: (text: string) => Buffer.from(text, "utf16le"),
    utf16be: (text: string) => Buffer.from(text, "utf16le").swap16(),
  };
  const saved = fc.record({
    encoding: fc.constantFrom(...Object.keys(encodings)),
    mark: fc.constantFrom("", "\uFEFF"),
    lineEnd: fc.constantFrom("\n", "\r\n", "\r"),
    hasLastEnd: fc.boolean(),
    isZipped: fc.boolean(),
    size: fc.integer({ min: 1, max: 40 }),
  });
  await fc.assert(
    fc.asyncProperty(saved, async ({ encoding, mark, lineEnd, hasLastEnd, isZipped, size }) => {
      const bytes = encodings[encoding](mark + lines.join(lineEnd) + (hasLastEnd ? lineEnd : ""));
      const { table, ...rest } = await readList(
        inPieces(isZipped ? gzipSync(bytes) : bytes, size),
        PLAIN,
      );
      const names = ["a.example", "xn--bcher-kva.example", "c.example"];
      expect(names.map((name) => table.marksOf(name))).toEqual([1, 1, 2]);
      expect({ size: table.size, ...rest }).toEqual({ size: 3, skipped: 1, firstSkippedLine: 3 });
    }),
  );
});

test.each([
  ["\n<!DOCTYPE html>\nads.example", /web page/],
  ["PK\x03\x04\0\0", /not text/],
  [gzipSync("ads.example\n".repeat(100)).subarray(0, -4), /cut short/],
  [gzipSync(`#${" ".repeat(1_100_000)}`), /larger than 1 MB/],
])("what is not a list is refused (%#)", async (bytes, reason) => {
  await expect(readList(inPieces(Buffer.from(bytes)), PLAIN, undefined, 1)).rejects.toThrow(reason);
});

test("a line without end is skipped, and a list without end is refused", () => {
  const reader = new ListReader(PLAIN, seededRandom(1), { entries: 2, lineLength: 30 });
  for (const piece of ["0.0.0.0 ", "x.example ".repeat(9), "y.example\na.example"])
    reader.push(piece);
  expect(reader.finish()).toMatchObject({ table: { size: 1 }, skipped: 1 });
  expect(() => reader.push("b.example\nc.example\n")).toThrow("more than 2 entries");
});

test("other work goes on while a list is read", async () => {
  let turns = 0;
  const count = () => (turns++, (next = setImmediate(count)));
  let next = setImmediate(count);
  await readList(inPieces(Buffer.from("ads.example\n".repeat(50_000)), Infinity), PLAIN);
  clearImmediate(next);
  expect(turns).toBeGreaterThan(50);
});
