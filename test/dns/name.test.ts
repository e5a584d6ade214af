import fc from "fast-check";
import { expect, test } from "vitest";
import { TextError } from "../../src/core/errors.js";
import { Name } from "../../src/dns/name.js";
import { garbled } from "../support/samples.js";

const label = fc
  .uint8Array({ minLength: 1, maxLength: 63, size: "max" })
  .map((bytes) => String.fromCharCode(...bytes));

test("any bytes survive the text form, which is printable ASCII", () => {
  fc.assert(
    fc.property(fc.array(label, { maxLength: 3 }), (labels) => {
      const text = Name.ROOT.prepend(...labels).toString();
      expect(text).toMatch(/^[!-~]+$/);
      expect(Name.parse(text).labels).toEqual(labels);
    }),
  );
});

test("any text is a name or a TextError", () => {
  fc.assert(
    fc.property(
      garbled(["a\\.b.c\\032d.example.", "."], [".", "\\", "\\25", "\\256", "x".repeat(63)]),
      (text) => {
        let name;
        try {
          name = Name.parse(text);
        } catch (error) {
          expect(error).toBeInstanceOf(TextError);
          return;
        }
        expect(Name.parse(name.toString())).toEqual(name);
      },
    ),
  );
});

test("only ASCII letters are folded (RFC 6762 §16)", () => {
  expect(Name.parse("NAS.Home.arpa").equals(Name.parse("nas.home.ARPA."))).toBe(true);
  expect(Name.parse("\\192").equals(Name.parse("\\224"))).toBe(false);
});

test("a suffix matches by labels, and not by bytes that look like them", () => {
  const arpa = Name.parse("arpa");
  expect(Name.parse("x\\004arpa").isWithin(arpa)).toBe(false);
  expect(Name.parse("x\\.arpa").isWithin(arpa)).toBe(false);
  expect(Name.parse("X.ARPA").rebase(arpa, Name.parse("Local")).toString()).toBe("X.Local.");
  expect(arpa.isWithin(Name.ROOT)).toBe(true);
  expect(Name.ROOT.isWithin(arpa)).toBe(false);
});

test("limits count wire bytes", () => {
  expect(Name.parse("é".repeat(31)).first).toHaveLength(62);
  expect(() => Name.parse("é".repeat(32))).toThrow("a label has 64 bytes");
  const long = (last: number) => `${`${"x".repeat(63)}.`.repeat(3)}${"x".repeat(last)}`;
  expect(Name.parse(long(61)).wire).toHaveLength(255);
  expect(() => Name.parse(long(62))).toThrow("a name has 256 bytes");
});
