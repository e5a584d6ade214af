import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { tally } from "../../src/trust/tally.js";
import { decodeVerdict, encodeVerdict, type Kind, MAX_PARDONS } from "../../src/trust/verdict.js";

const KINDS: Kind[] = [
  "neutral",
  "cached-trust",
  "cached-distrust",
  "configured-trust",
  "configured-distrust",
];
const SEEDED = { seed: 7787, numRuns: 1000 };
const fingerprint = "ab".repeat(32);
const verdict = (kind: Kind, pardons = 0) => ({ kind, pardons, fingerprint, name: "attic" });
const bytes = (minLength: number, maxLength: number, encoding: BufferEncoding = "latin1") =>
  fc
    .uint8Array({ minLength, maxLength, size: "max" })
    .map((each) => Buffer.from(each).toString(encoding));

describe("the Trust-Verdict TLV (RFC 7787 §8.3.3)", () => {
  const digest = "\xab".repeat(32);

  test.each(KINDS.map((kind, number) => [kind, number] as const))("%s is %i", (kind, number) => {
    const value = `${String.fromCharCode(number)}\0\0\0${digest}attic`;
    expect(encodeVerdict(verdict(kind))).toEqual({ type: 10, value });
  });

  test("the draft's final zero is not part of the name", () => {
    expect(decodeVerdict({ type: 10, value: `\0\0\0\0${digest}attic\0` })).toEqual(
      verdict("neutral"),
    );
  });

  test.each([
    ["another type", 11, `\x03\0\0\0${digest}a`],
    ["an unknown verdict", 10, `\x05\0\0\0${digest}a`],
    ["no name", 10, `\x03\0\0\0${digest}`],
    ["too long a name", 10, `\x03\0\0\0${digest}${"a".repeat(65)}`],
    ["half a fingerprint", 10, `\x03\0\0\0${digest.slice(16)}`],
  ])("one with %s is ignored", (_, type, value) => {
    expect(decodeVerdict({ type, value })).toBeUndefined();
  });

  test("every verdict is read as it was written", () => {
    const verdicts = fc.record({
      kind: fc.constantFrom(...KINDS),
      pardons: fc.nat(MAX_PARDONS),
      fingerprint: bytes(32, 32, "hex"),
      name: bytes(0, 64).filter((name) => !name.endsWith("\0")),
    });
    fc.assert(
      fc.property(
        verdicts,
        (each) => void expect(decodeVerdict(encodeVerdict(each))).toEqual(each),
      ),
      SEEDED,
    );
  });

  test("any bytes are ignored, or are a verdict that can be passed on", () => {
    fc.assert(
      fc.property(fc.nat(6), bytes(0, 110), (first, rest) => {
        const read = decodeVerdict({ type: 10, value: String.fromCharCode(first) + rest });
        expect(read !== undefined).toBe(first < 5 && rest.length >= 36 && rest.length <= 99);
        if (read) expect(decodeVerdict(encodeVerdict(read))).toEqual(read);
      }),
      SEEDED,
    );
  });
});

describe("a tally", () => {
  const effectiveOf = (...heard) => tally({ configured: [], heard }).effective.kind;

  test.each([
    [verdict("neutral", 9), verdict("cached-trust")],
    [verdict("cached-trust"), verdict("cached-distrust")],
    [verdict("cached-trust"), verdict("configured-trust")],
    [verdict("configured-trust"), verdict("cached-distrust")],
    [verdict("cached-distrust"), verdict("configured-trust", 1)],
    [verdict("cached-distrust"), verdict("cached-trust", 1)],
    [verdict("configured-trust", MAX_PARDONS), verdict("configured-distrust")],
  ])("puts $kind with $pardons pardons below the next", (lower, higher) => {
    expect([effectiveOf(lower, higher), effectiveOf(higher, lower)]).toEqual([
      higher.kind,
      higher.kind,
    ]);
  });

  test.each([
    ["cached-trust", [], true],
    ["cached-trust", ["neutral"], true],
    ["cached-trust", ["cached-trust"], false],
    ["cached-trust", ["configured-trust"], false],
    ["cached-distrust", [], false],
    ["cached-distrust", ["cached-trust"], true],
    ["cached-distrust", ["cached-trust", "configured-distrust"], false],
  ] as [Kind, Kind[], boolean][])(
    "with %s stored and %j heard, announces it: %s",
    (stored, heard, is) => {
      const votes = {
        configured: [],
        cached: verdict(stored),
        heard: heard.map((each) => verdict(each)),
      };
      expect(tally(votes).announcesCache).toBe(is);
    },
  );

  test("routers with any verdicts come to agree, and then fall silent", () => {
    const some = (...kinds: Kind[]) =>
      fc.option(
        fc.tuple(fc.constantFrom(...kinds), fc.nat(2)).map((each) => verdict(...each)),
        { nil: undefined, freq: 2 },
      );
    const disks = fc.record({
      own: some("configured-trust", "configured-distrust"),
      cached: some("cached-trust", "cached-distrust"),
    });
    fc.assert(
      fc.property(fc.array(disks, { minLength: 2, maxLength: 5 }), (stored) => {
        let routers = stored.map((disk) => ({ ...disk, result: undefined, says: [] }));
        const step = () =>
          routers.map((router) => {
            const heard = routers.flatMap((other) => (other === router ? [] : other.says));
            const configured = router.own ? [router.own] : [];
            const result = tally({ configured, cached: router.cached, heard }, router.result);
            const says = [result?.configured, result?.announcesCache && result.cached].filter(
              Boolean,
            );
            return { own: router.own, cached: result?.cached, result, says };
          });
        for (let round = 0; round < 8; round++) routers = step();
        expect(step()).toEqual(routers);
        const trusts = routers.map(
          ({ result }) => result?.effective.kind.endsWith("-trust") ?? false,
        );
        expect(new Set(trusts).size).toBe(1);
      }),
      SEEDED,
    );
  });
});
