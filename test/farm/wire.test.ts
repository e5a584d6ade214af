import { createHmac } from "node:crypto";
import fc from "fast-check";
import { expect, test } from "vitest";
import { settingsFrom } from "../../src/config/load.js";
import { Address } from "../../src/core/address.js";
import { toByteString } from "../../src/core/bytes.js";
import { parseEndpoint } from "../../src/core/endpoint.js";
import { positive } from "../../src/dns/answer.js";
import { typeCode } from "../../src/dns/codes.js";
import { decodeMessage } from "../../src/dns/decode.js";
import { encodeMessage } from "../../src/dns/encode.js";
import { Name } from "../../src/dns/name.js";
import { unlessMalformed, WireReader } from "../../src/dns/wire-reader.js";
import { WireWriter } from "../../src/dns/wire-writer.js";
import { ZoneKeys } from "../../src/dnssec/zone-keys.js";
import { readCard, writeCard } from "../../src/farm/card.js";
import { Keyring, Tagger } from "../../src/farm/keyring.js";
import { readLoan, readTrust, writeLoan, writeTrust } from "../../src/farm/loans.js";
import { FIGURES, readNotes, writeNote } from "../../src/farm/notes.js";
import { Peer } from "../../src/farm/peer.js";
import { topicOfQuery } from "../../src/farm/queries.js";
import { mannerOf, topicOf } from "../../src/resolver/topic.js";
import { queryFor } from "../sim/client.js";
import { DO } from "../sim/internet.js";
import { newKey } from "../sim/signed-zone.js";
import { records } from "../support/records.js";
import { garbled } from "../support/samples.js";

const CARD = {
  name: "one",
  endpoint: parseEndpoint("[fd00::1]:5380", 0),
  run: 5,
  strategy: "prefetch",
  doors: [],
  terms: "t",
};
const keyring = new Keyring("a secret of the whole farm");

const spoiled = (whole: string) =>
  fc
    .tuple(
      fc.array(fc.tuple(fc.nat(whole.length - 1), fc.nat(255)), { maxLength: 3 }),
      fc.nat(3 * whole.length),
    )
    .map(([edits, length]) => {
      const bytes = Buffer.from(whole, "latin1");
      for (const [at, value] of edits) bytes[at] = value;
      return bytes.subarray(0, length);
    });

function encoded(notes) {
  const wire = new WireWriter("plain");
  for (const note of notes) writeNote(wire, note);
  return wire.toBytes();
}

const NOTES = [
  {
    kind: "query",
    ticket: 1,
    door: 0,
    client: { address: Address.of("fd00::9"), port: 999 },
    query: "q",
  },
  { kind: "question", ticket: 2, topic: "t" },
  { kind: "trust", ticket: 3, name: Name.parse("org") },
  { kind: "underway", ticket: 4 },
  { kind: "result", ticket: 5, body: "" },
  { kind: "copy", topic: "t", loan: "l" },
  { kind: "seen", times: 70_000, topic: "t" },
  {
    kind: "report",
    isLeaving: true,
    hearsYou: false,
    isInDoubt: true,
    figures: Object.fromEntries(FIGURES.map((key, n) => [key, 2 ** 40 + n])),
    histogram: new Map([[9, 3]]),
  },
];

test("notes read back the same, past one of a kind that is not known", () => {
  const unknown = Buffer.of(99, 0, 2, 7, 7);
  expect(readNotes(new WireReader(Buffer.concat([unknown, encoded(NOTES)])))).toEqual(NOTES);
});

test("spoiled notes are refused, or read as what they now say", () => {
  fc.assert(
    fc.property(spoiled(toByteString(encoded(NOTES))), (bytes) => {
      const notes =
        unlessMalformed(() => readNotes(new WireReader(bytes, { pointers: false }))) ?? [];
      expect(readNotes(new WireReader(encoded(notes))).map(({ kind }) => kind)).toEqual(
        notes.map(({ kind }) => kind),
      );
    }),
  );
});

test("loans of answers and of keys lose the time that they took, and spoiled ones do no harm", () => {
  const answer = {
    ...positive(records("a. 9 A 10.0.0.1")),
    authoritative: false,
    isAuthentic: true,
  };
  const loan = writeLoan({ answer, ageMs: 400 });
  expect(readLoan(loan, 30)).toEqual({ answer, ageMs: 430 });
  const keys = new ZoneKeys(Name.parse("org"), [newKey().data]);
  const trust = writeTrust({ keys, expiresAt: 9000 }, 1000);
  expect(readTrust(trust, 50)).toMatchObject({
    expiresAt: 8050,
    keys: { all: keys.all, zone: keys.zone },
  });
  fc.assert(
    fc.property(spoiled(loan), spoiled(trust), (a, b) => {
      expect(readLoan(toByteString(a), 30)?.ageMs ?? 30).toBeGreaterThanOrEqual(30);
      expect(readTrust(toByteString(b), 50)?.expiresAt ?? 50).toBeGreaterThanOrEqual(50);
    }),
  );
});

test("the quick reading of a query agrees with the full one", () => {
  const whole = toByteString(encodeMessage(queryFor("WWW.Example.com", "AAAA", DO)));
  expect(topicOfQuery(whole, false)).toBe("\x03www\x07example\x03com\0\0\x1c\x01");
  fc.assert(
    fc.property(spoiled(whole), (bytes) => {
      const [topic, message] = [
        topicOfQuery(toByteString(bytes), true),
        unlessMalformed(() => decodeMessage(bytes)),
      ];
      if (topic === undefined || !message) return;
      const [{ name, type }] = message.questions;
      expect(topic).toBe(topicOf(name.key, typeCode(type), mannerOf(message.flags, true)));
    }),
  );
});

test("a tag is the first half of OpenSSL's HMAC, whatever was tagged before", () => {
  const key = fc.uint8Array({ minLength: 32, maxLength: 32 });
  fc.assert(
    fc.property(key, fc.array(fc.uint8Array({ size: "large" })), (secret, messages) => {
      const tagger = new Tagger(secret);
      for (const message of messages) {
        const right = createHmac("sha256", secret).update(message).digest().subarray(0, 16);
        expect([
          tagger.proves(message, right),
          tagger.proves(message, right.subarray(0, 15)),
        ]).toEqual([true, false]);
      }
    }),
  );
});

test("a card is itself or refused, and what is shown of it is text", () => {
  const text = writeCard(CARD, keyring);
  expect(readCard("key", text, keyring)).toEqual(CARD);
  const hostile = writeCard({ ...CARD, name: "\x1b[2J" }, new Keyring("another"));
  expect(readCard("\n", hostile, keyring)).toMatchObject({
    name: "\\027[2J",
    address: "\\010",
  });
  fc.assert(
    fc.property(garbled([text], ['"', "{", "}", "\\", "null"]), (each) => {
      const entry = readCard("key", each, keyring);
      if (!("reason" in entry)) expect(entry).toEqual(CARD);
    }),
  );
});

test("no sequence number is admitted twice, and one that is a little late is admitted", () => {
  fc.assert(
    fc.property(fc.array(fc.integer({ min: 1, max: 90 }), { size: "medium" }), (numbers) => {
      const [peer, admitted] = [new Peer(CARD, 0), new Set<number>()];
      for (const sequence of numbers) {
        const isDue = !admitted.has(sequence) && sequence > Math.max(0, ...admitted) - 31;
        expect(peer.admit({ sequence, sentAt: 0 }, 0)).toBe(isDue);
        if (isDue) admitted.add(sequence);
      }
    }),
  );
});

const JOINING = 'address = "10.0.0.11"\nsecret = "a secret of the whole farm"';

test.each([
  ['etcd = "http://a"\naddress = "10.0.0.1"', "this needs secret"],
  ['etcd = "http://a"\nsecret = "a secret of the whole farm"', "this needs address"],
  [`etcd = "a:2379"\n${JOINING}`, "is not a URL such as"],
  [`etcd = ["http://a", "https://b"]\n${JOINING}`, "all be http, or all https"],
  [`etcd-ca = "ca.pem"\netcd = "http://a"\n${JOINING}`, "this needs etcd to be https"],
  [`etcd = "http://me:hunter2@a"\n${JOINING}`, "in etcd-user and etcd-password"],
  ['secret = "hunter2"', "16 characters or more"],
  ['address = "0.0.0.0"', "is not an address of this machine"],
  ['strategy = "pastry"', 'must be "independent" or'],
])("[farm] with %j is refused on its line, and no secret is repeated", (lines, message) => {
  const load = () => settingsFrom({ file: "f", text: `[farm]\n${lines}` }, {});
  expect(load).toThrow(new RegExp(`^f, line 2: .*${message}`));
  expect(load).not.toThrow("hunter2");
});
