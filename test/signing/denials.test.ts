import fc from "fast-check";
import { expect, test } from "vitest";
import { MAX_NAME_BYTES, type Name } from "../../src/dns/name.js";
import { orderOf } from "../../src/dnssec/canonical.js";
import { chained } from "../../src/signing/chain.js";
import { absenceOf, typesAt } from "../../src/signing/denials.js";
import { brief, records } from "../support/records.js";

const [SOA] = records("example. SOA ns admin 1 1 1 1 10");
const APEX = SOA.name;

const byte = fc.constantFrom(..."\0\x01)*+@AZ[az\xfe\xff");
const label = fc.oneof(
  fc.string({ unit: byte, minLength: 1, maxLength: 3 }),
  fc
    .tuple(byte, byte, fc.integer({ min: 50, max: 62 }))
    .map(([fill, last, size]) => fill.repeat(size) + last),
);
const fitted = (labels: string[]) =>
  labels.reduce((name, each) => {
    const cut = each.slice(0, Math.max(0, MAX_NAME_BYTES - name.wire.length - 1));
    return cut ? name.prepend(cut) : name;
  }, APEX);
const name = fc.array(label, { minLength: 1, maxLength: 6 }).map(fitted);

function covers({ name: owner, data: { next } }, candidate: Name) {
  const order = orderOf(candidate);
  return orderOf(owner) < order && (next.equals(APEX) || order < orderOf(next));
}

test("a denial covers the name and its wildcard, and no ancestor or ordinary sibling", () => {
  fc.assert(
    fc.property(name, label, (absent, other) => {
      const spans = absenceOf(SOA, absent);
      fc.pre(spans !== undefined);
      const isDenied = (each: Name) => spans.some((span) => covers(span, each));
      expect([absent, absent.parent.prepend("*")].map(isDenied)).toEqual([true, true]);
      expect(isDenied(absent.parent)).toBe(false);
      const sibling = fitted([...absent.parent.relativeTo(APEX).reverse(), other]);
      expect(isDenied(sibling)).toBe(sibling.equals(absent) || sibling.first === "*");
    }),
  );
});

test("the NSEC at a name covers no other", () => {
  fc.assert(
    fc.property(name, label, (owner, other) => {
      const labels = owner.relativeTo(APEX).reverse();
      const nsec = typesAt(SOA, owner, ["A"]);
      expect(nsec.data.next.equals(APEX) || orderOf(nsec.data.next) > orderOf(owner)).toBe(true);
      expect(covers(nsec, fitted([...labels, other]))).toBe(false);
      expect(covers(nsec, fitted([...labels.slice(0, -1), other]))).toBe(false);
    }),
  );
});

test("every name of letters and digits that leaves a little room can be denied outright", () => {
  const host = fc.stringMatching(/^[a-z0-9_-]{1,63}$/);
  fc.assert(
    fc.property(fc.array(host, { minLength: 1, maxLength: 3 }), (labels) => {
      expect(absenceOf(SOA, APEX.prepend(...labels))).toHaveLength(2);
    }),
  );
});

test("the chain passes over glue, and a cut's NSEC has only the parent's types (RFC 4035 §2.3)", () => {
  const zone = records(
    `@ NS ns
    Z A 192.0.2.1
    child NS ns.child
    child A 192.0.2.2
    child DS 1 13 2 00
    ns.child A 192.0.2.3
    *.a TXT wild`,
    "example",
  );
  const lines = [...chained(SOA, zone)].map(
    ({ rrset, isAuthoritative }) => `${isAuthoritative ? "+" : "-"} ${brief(rrset[0])}`,
  );
  expect(lines).toEqual([
    "+ example. NS ns.example.",
    "+ example. NSEC *.a.example. NS SOA RRSIG NSEC",
    '+ *.a.example. TXT "wild"',
    "+ *.a.example. NSEC child.example. TXT RRSIG NSEC",
    "- child.example. NS ns.child.example.",
    "- child.example. A 192.0.2.2",
    "+ child.example. DS 1 13 2 00",
    "+ child.example. NSEC z.example. NS DS RRSIG NSEC",
    "- ns.child.example. A 192.0.2.3",
    "+ Z.example. A 192.0.2.1",
    "+ Z.example. NSEC example. A RRSIG NSEC",
  ]);
});
