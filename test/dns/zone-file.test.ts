import { readFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { InputError } from "../../src/core/errors.js";
import { Name } from "../../src/dns/name.js";
import { dataBytes } from "../../src/dns/record.js";
import { formatRecord } from "../../src/dns/record-text.js";
import { statementsOf } from "../../src/dns/tokens.js";
import { parseZoneFile } from "../../src/dns/zone-file.js";
import { describeIfAvailable } from "../support/needs.js";
import { ROOT } from "../support/process.js";
import { recordsOfFile } from "../support/records.js";
import { garbled, lackingVectors, VECTORS } from "../support/samples.js";

const read = (text: string) => recordsOfFile(text, "example").map(formatRecord);

test("owners, TTLs and origins carry on from line to line", () => {
  expect(
    read(
      [
        "a A 192.0.2.1",
        "  IN 1h30m AAAA ::1 ; a comment",
        "b a 192.0.2.2",
        "$ttl 5",
        "$ORIGIN sub",
        '@ 7 in TXT ( "x;y" ; more',
        "   é )",
        "\tMX 1 @\r",
        "\\$c CLASS1 TYPE1 \\# 4 c000 0203",
      ].join("\n"),
    ),
  ).toEqual([
    "a.example. 120 IN A 192.0.2.1",
    "a.example. 5400 IN AAAA ::1",
    "b.example. 5400 IN A 192.0.2.2",
    'sub.example. 7 IN TXT "x;y" "\\195\\169"',
    "sub.example. 5 IN MX 1 sub.example.",
    "\\$c.sub.example. 5 IN A 192.0.2.3",
  ]);
});

test("$GENERATE counts, with offsets, widths and bases", () => {
  expect(read('$GENERATE 10-12/2 host-${-9,3} MX "$ mail${0,2,X}"')).toEqual([
    "host-001.example. 120 IN MX 10 mail0A.example.",
    "host-003.example. 120 IN MX 12 mail0C.example.",
  ]);
});

test("$INCLUDE has its own origin and line numbers, and cannot loop", () => {
  const files = {
    main: "$INCLUDE part sub\nb A 192.0.2.2",
    part: "\n$ORIGIN deep\na A 192.0.2.1",
    loop: "$INCLUDE loop",
  };
  const include = (file) => ({ file, text: files[file] });
  const parse = (file) =>
    parseZoneFile(include(file), { origin: Name.parse("example"), defaultTtl: 1, include });
  expect(parse("main").map(({ file, line, record }) => `${file}:${line} ${record.name}`)).toEqual([
    "part:3 a.deep.sub.example.",
    "main:2 b.example.",
  ]);
  expect(() => parse("loop")).toThrow("loop, line 1: $INCLUDE goes round in a circle");
});

test.each([
  ["a A 192.0.2.256", 2, '"192.0.2.256" is not an IPv4 address'],
  ["a AAA ::1", 2, '"AAA" is not a record type'],
  ["a MX 10", 2, "a name is missing"],
  ["a A 192.0.2.1 extra", 2, '"extra" is one field too many'],
  ["a SOA ns me (\n1\n2\nsoon 4 5 )", 5, '"soon" is not a duration'],
  ["a SRV 0 0 65536 b", 2, '"65536" is not a number from 0 to 65535'],
  ["a 2147483648 A 192.0.2.1", 2, '"2147483648" is not a TTL'],
  ['a TXT "open\nb TXT x', 2, "a quotation opens here and never closes"],
  ["a TXT ( x\nb TXT x", 2, "a parenthesis opens here and never closes"],
  ["a TXT x )", 2, "a parenthesis closes here that never opened"],
  [`a TXT ${"x".repeat(256)}`, 2, "a string has 256 bytes"],
  [`a TXT ${`${"x".repeat(255)} `.repeat(300)}`, 2, "the record is too large"],
  ["a..b A 192.0.2.1", 2, "a name cannot have an empty label"],
  ["a\\300 A 192.0.2.1", 2, "\\300 is not an escape"],
  [" A 192.0.2.1", 2, "the first record needs a name"],
  ["a A \\# 3 c00002", 2, "these bytes are not A data"],
  ["a TYPE999 \\# 3 c000", 2, "the data has 2 bytes, but says that it has 3"],
  ["a MX \\# 4 0000c000", 2, "these bytes are not MX data"],
  ["a WKS 10.0.0.1 6 25", 2, "WKS records are read only in the generic form"],
  ["a OPT \\# 0", 2, "OPT belongs in a message"],
  ["a DS 1 2 3 xyz", 2, '"xyz" is not valid hex'],
  ["a RRSIG A 1 1 1 20260231000000 0 1 . AA==", 2, '"20260231000000" is not a time'],
  ["a SVCB 1 . port=1 port=2", 2, "port is given twice"],
  ["a SVCB 1 . mandatory=port", 2, "a mandatory key is missing"],
  ["a SVCB 1 . alpn", 2, '"" is not a value for alpn'],
  ["$GENERATE 1-99999999 a$ A 192.0.2.1", 2, '"1-99999999" is not a range'],
  ["$ORIGINAL x", 2, '"$ORIGINAL" is not $ORIGIN'],
  ["a \u009b2J x", 2, '"\\194\\1552J" is not a record type'],
  ["\x1b[32ma A 192.0.2.1", 2, "there is a control character"],
  ["a\u00a0 A 192.0.2.1", 2, "there is a control character or a no-break space"],
])("%j is refused at its line", (text, line, message) => {
  expect(() => read(`; first line\n${text}`)).toThrow(`test, line ${line}: ${message}`);
});

test("every faulty line is reported, not only the first", () => {
  expect(() => read("a A x\nb A 192.0.2.1\nc A y")).toThrow(/line 1: .*\n.*line 3: /);
});

test("garbled text is refused with a line, or read to records that print and read back", () => {
  const lines = readFileSync(join(ROOT, "test/fixtures/every-type.zone"), "utf8")
    .replace(/^ +/gm, "x ")
    .split("\n");
  const pieces = [
    '"',
    "(",
    ")",
    ";",
    "\\",
    "\\#",
    " ",
    "\n",
    "=",
    ",",
    "-",
    "0",
    "99999999999",
    "$",
    ".",
  ];
  fc.assert(
    fc.property(garbled([...lines, "$GENERATE 1-3 a${1,2,x} A 10.0.0.$"], pieces), (text) => {
      let printed;
      try {
        printed = read(text);
      } catch (error) {
        expect(error).toBeInstanceOf(InputError);
        expect(error.problems[0].line).toBeGreaterThan(0);
        return;
      }
      expect(read(printed.join("\n"))).toEqual(printed);
    }),
    { numRuns: 20 * fc.readConfigureGlobal().numRuns },
  );
});

describeIfAvailable("dnspython's zone files", lackingVectors, () => {
  const vector = (name: string) => readFileSync(join(VECTORS, "zone-files", name), "utf8");
  const EXOTIC = [
    "APL",
    "GPOS",
    "HIP",
    "ISDN",
    "L32",
    "L64",
    "LP",
    "NID",
    "NSAP",
    "NSAP-PTR",
    "WKS",
    "X25",
  ];
  const EXOTIC_LINE = new RegExp(`^\\S*\\s+(?:\\d+ IN )?(${EXOTIC.join("|")})\\s.*$`, "gm");
  const inUse = (name: string) => read(vector(name).replace(EXOTIC_LINE, "")).sort();

  test.each(["example1.good", "example2.good", "example3.good"])(
    "the example zone reads the same as %s",
    (normalised) => {
      expect(inUse("example").length).toBeGreaterThan(140);
      expect(inUse("example")).toEqual(inUse(normalised));
      expect(read(inUse("example").join("\n"))).toEqual(inUse("example"));
    },
  );

  test("each retired or exotic record is refused by name and line", () => {
    const lines = vector("example2.good").split("\n");
    const refused = new Set();
    for (const [index, line] of lines.entries()) {
      const [, type] = new RegExp(EXOTIC_LINE.source).exec(line) ?? [];
      if (!type) continue;
      expect(() => read("\n".repeat(index) + line)).toThrow(`line ${index + 1}: ${type} records`);
      expect(read(`a ${type} \\# 1 00`)).toEqual([`a.example. 120 IN ${type} \\# 1 00`]);
      refused.add(type);
    }
    expect([...refused].sort()).toEqual(EXOTIC);
  });

  test("the SVCB vectors have their given bytes (RFC 9460 Appendix D)", () => {
    const statements = (name: string) => {
      const lines = vector(name).split("\n");
      for (const { line } of statementsOf(vector(name)))
        lines[line - 1] = `a SVCB ${lines[line - 1]}`;
      return lines.join("\n");
    };
    const ours = recordsOfFile(statements("svcb_test_vectors.text")).map((record) =>
      dataBytes(record, "plain"),
    );
    const theirs = recordsOfFile(
      statements("svcb_test_vectors.generic").replaceAll("a SVCB", "a TYPE999"),
    );
    expect(ours).toHaveLength(10);
    expect(ours).toEqual(theirs.map(({ data }) => data));
  });
});
