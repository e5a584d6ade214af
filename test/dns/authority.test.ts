import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { answerFromZone } from "../../src/dns/authority.js";
import { formatRcode } from "../../src/dns/codes.js";
import { makeQuestion } from "../../src/dns/message.js";
import { Name } from "../../src/dns/name.js";
import { Zone } from "../../src/dns/zone.js";
import { ROOT } from "../support/process.js";
import { brief, recordsOfFile } from "../support/records.js";

const [soa, ...rest] = recordsOfFile(
  readFileSync(join(ROOT, "test/fixtures/tricky.zone"), "utf8"),
  "z",
);
const zone = new Zone(soa, rest);

function ask(name: string, type) {
  const answer = answerFromZone(zone, makeQuestion(Name.parse(name), type));
  const [answers, authorities, additionals] = [
    answer.answers,
    answer.authorities,
    answer.additionals,
  ].map((section) => section.map(brief));
  return {
    ...answer,
    rcode: formatRcode(answer.rcode),
    answers,
    authorities,
    additionals,
    continuesAt: answer.continuesAt?.toString(),
  };
}

test.each([
  ["absent.z", "A", "NXDOMAIN", "a name that is not there"],
  ["host.z", "MX", "NOERROR", "a type that is not there"],
  ["b.empty.z", "A", "NOERROR", "an empty non-terminal (RFC 8020)"],
  ["x.wild.z", "A", "NOERROR", "a wildcard without the type"],
  ["exact.wild.z", "TXT", "NOERROR", "a name that hides the wildcard"],
  ["gap.wild.z", "TXT", "NOERROR", "an empty name that hides the wildcard"],
  ["y.gap.wild.z", "TXT", "NXDOMAIN", "no wildcard at the closest encloser (RFC 4592 §3.3.1)"],
  ["y.*.wild.z", "TXT", "NXDOMAIN", "a name below the wildcard itself"],
  ["any.hollow.z", "TXT", "NOERROR", "an empty wildcard"],
  ["plain.z", "DS", "NOERROR", "an unsigned delegation"],
])("%s %s is %s with the SOA: %s", (name, type, rcode) => {
  expect(ask(name, type)).toMatchObject({
    rcode,
    answers: [],
    authorities: [brief(soa)],
    authoritative: true,
  });
});

test("a denial's SOA has the lower of its two times (RFC 2308 §3)", () => {
  expect(answerFromZone(zone, makeQuestion(Name.parse("absent.z"), "A")).authorities[0].ttl).toBe(
    10,
  );
});

test("a wildcard takes the name that was asked, at any depth", () => {
  expect(ask("a.b.wild.z", "MX")).toMatchObject({
    answers: ["a.b.wild.z. MX 10 host.z."],
    additionals: ["host.z. A 192.0.2.2", "host.z. AAAA 2001:db8::2"],
  });
  expect(ask("x.to.z", "A")).toMatchObject({
    answers: ["x.to.z. CNAME host.z."],
    continuesAt: "host.z.",
  });
});

test("an alias is followed unless it is what was asked for", () => {
  expect(["A", "CNAME", "ANY"].map((type) => ask("alias.z", type).continuesAt)).toEqual([
    "host.z.",
    undefined,
    undefined,
  ]);
});

test("a DNAME redirects what is below it, and not its own name (RFC 6672 §2.3)", () => {
  expect(ask("a.b.moved.z", "TXT")).toMatchObject({
    answers: ["moved.z. DNAME wild.z.", "a.b.moved.z. CNAME a.b.wild.z."],
    continuesAt: "a.b.wild.z.",
  });
  expect(ask("moved.z", "A").answers).toEqual(["moved.z. A 192.0.2.5"]);
  expect(ask(`${"b".repeat(63)}.${"b".repeat(20)}.long.z`, "A")).toMatchObject({
    rcode: "YXDOMAIN",
    continuesAt: undefined,
  });
});

test("at and below a cut there is a referral with glue, except for the DS", () => {
  for (const [name, type] of [
    ["child.z", "NS"],
    ["ns.child.z", "A"],
    ["x.child.z", "DS"],
  ]) {
    expect(ask(name, type)).toMatchObject({
      authoritative: false,
      answers: [],
      authorities: ["child.z. NS ns.child.z.", "child.z. NS ns.elsewhere.example."],
      additionals: ["ns.child.z. A 192.0.2.6"],
    });
  }
  expect(ask("child.z", "DS")).toMatchObject({
    authoritative: true,
    answers: [expect.stringContaining("DS 1 13 2")],
  });
});
