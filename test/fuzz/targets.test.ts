import { describe, expect, test } from "vitest";
import { TARGETS } from "../../fuzz/table.js";
import { accepts, attempt, roundTrip, seedsOf } from "../../fuzz/target.js";

describe.each(Object.entries(TARGETS))("the fuzz target %s", (_, target) => {
  test("takes a seed, and finds no fault in any", async () => {
    const taken = [];
    for (const seed of seedsOf(target)) taken.push(await attempt(target, seed));
    expect(taken).toContain(true);
  });

  test("finds no fault in a seed that is cut short", async () => {
    for (const seed of seedsOf(target))
      expect(await attempt(target, seed.subarray(0, seed.length >> 1))).toBeTypeOf("boolean");
  });
});

test("an error that is not the parser's own refusal is a fault", () => {
  const target = { seeds: () => [], read: (input: Buffer) => JSON.parse(input.toString()) };
  expect(accepts({ ...target, refusals: [SyntaxError] }, Buffer.from("{"))).toBe(false);
  expect(() => accepts({ ...target, refusals: [RangeError] }, Buffer.from("{"))).toThrow();
});

test("a value that reads back as another is a fault", () => {
  const read = roundTrip(String, (text) => text.trim());
  expect(read(Buffer.from("a"))).toBe("a");
  expect(() => read(Buffer.from("a "))).toThrow();
});
