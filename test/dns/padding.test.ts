import fc from "fast-check";
import { expect, test } from "vitest";
import { decodeMessage } from "../../src/dns/decode.js";
import { encodeMessage } from "../../src/dns/encode.js";
import { makeEdns, makeMessage } from "../../src/dns/message.js";
import { padded } from "../../src/dns/padding.js";
import { queryFor } from "../sim/client.js";

const withOption = (size: number) =>
  queryFor("a.example", "A", {
    edns: makeEdns({ options: [{ code: 65001, value: "x".repeat(size) }] }),
  });

test("padding fills the last block with zeros, and changes nothing else", () => {
  fc.assert(
    fc.property(fc.nat(2000), fc.constantFrom(128, 468), (size, block) => {
      const plain = encodeMessage(withOption(size));
      const filled = padded(plain, block);
      const expected = decodeMessage(plain);
      expected.edns.options.push({
        code: 12,
        value: "\0".repeat(filled.length - plain.length - 4),
      });
      expect(decodeMessage(filled)).toEqual(expected);
      expect(filled.length).toBe(block * Math.ceil((plain.length + 4) / block));
    }),
  );
});

test("padding stops at the largest message, and needs an OPT record", () => {
  const sizeAfter = (message) => padded(encodeMessage(message), 468).length;
  expect([65_483, 65_491].map(withOption).map(sizeAfter)).toEqual([65_535, 65_533]);
  expect([makeMessage({}), queryFor("a.example", "A", { edns: undefined })].map(sizeAfter)).toEqual(
    [12, 27],
  );
});
