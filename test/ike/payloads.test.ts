import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { Address } from "../../src/core/address.js";
import { fromByteString } from "../../src/core/bytes.js";
import { Prefix } from "../../src/core/prefix.js";
import { Name } from "../../src/dns/name.js";
import { WireError } from "../../src/dns/wire-reader.js";
import { EVERYTHING } from "../../src/esp/selector.js";
import { Body, Objection } from "../../src/ike/body.js";
import { Kind } from "../../src/ike/codes.js";
import { assignmentIn, assignmentPayload, familiesAskedIn } from "../../src/ike/configuration.js";
import { KeyExchange } from "../../src/ike/key-exchange.js";
import { addressesIn, addressesPayloads } from "../../src/ike/mobike.js";
import { additionsIn, blocksIn, blocksPayloads } from "../../src/ike/orders.js";
import {
  deletePayload,
  deletionsIn,
  readSelectors,
  selectorsPayload,
} from "../../src/ike/payloads.js";
import { choose, chosenIn, offer } from "../../src/ike/proposals.js";
import { readChain, u16, u8, writeChain } from "../../src/ike/wire.js";

const FIRST = 41_000;
const ASSIGNMENT = {
  addresses: ["10.99.0.2", "fd00::2"].map(Address.of),
  resolvers: ["10.99.0.1", "fd00::1"].map(Address.of),
  domains: [Name.parse("home.arpa")],
  subnets: ["192.168.10.0/23", "0.0.0.0/0", "fd00::/48"].map(Prefix.of),
};

const place = fc.record({
  address: fc.constantFrom(Address.of("10.0.0.1"), Address.of("fd00::1")),
  port: fc.nat(0xffff),
  isSender: fc.boolean(),
  isInner: fc.boolean(),
});
const u32 = fc.nat(2 ** 32 - 1);
const order = fc.oneof(
  fc.record({ kind: fc.constantFrom("alternate", "remove", "primary", "update"), place }),
  fc.record({ kind: fc.constant("update"), place, old: place }),
  fc.record({ kind: fc.constant("add"), place, spiOffset: u32 }),
  fc.record({ kind: fc.constant("soft"), place, old: place, t1Ms: u32, t2Ms: u32 }),
);
const choice = fc.record(
  {
    client: fc.constant(EVERYTHING),
    gateway: fc.constant(EVERYTHING.slice(1)),
    spis: fc.array(u32, { maxLength: 3 }),
    protocol: fc.nat(3),
    mode: fc.constantFrom("tunnel", "transport"),
    meta: fc.constantFrom("all", "ike", "children"),
  },
  { requiredKeys: [] },
);
const few = (item, minLength = 1) => fc.array(item, { minLength, maxLength: 3 });
const blocks = few(fc.record({ choices: few(choice), orders: few(order) }));

test("MOBIKE-X's orders are read as they were written", () => {
  fc.assert(
    fc.property(
      blocks,
      (given) =>
        void expect(blocksIn(new Body(blocksPayloads(given, FIRST)), FIRST)).toEqual(given),
    ),
  );
});

test("the example in docs/mobike-x.md", () => {
  const [old, place] = [
    { address: Address.of("10.64.0.9"), port: 0 },
    { address: Address.of("192.168.1.7"), port: 50_000, isSender: true },
  ];
  const orders = [
    { kind: "add", place, spiOffset: 0x01020304 },
    { kind: "soft", place, old, t1Ms: 200, t2Ms: 2000 },
  ];
  const payloads = blocksPayloads([{ choices: [{ spis: [0xc0ffee01] }], orders }], FIRST);
  expect(payloads.map(({ body }) => fromByteString(body).toString("hex"))).toEqual([
    "0000a029" + "00030004c0ffee01",
    "0000a02c" + "01020304" + "0401c350c0a80107",
    "0000a02f" + "000000c8" + "000007d0" + "0401c350c0a80107" + "040000000a400009",
    "0000a02a",
  ]);
});

test("an assignment is read as it was written, less what could not be put in resolv.conf", () => {
  expect(assignmentIn(new Body([assignmentPayload(ASSIGNMENT)]))).toEqual(ASSIGNMENT);
  const domains = ["x\nnameserver 192.0.2.1", "-flag", "a b", "", "a..b"].map((text) => ({
    toPlainString: () => text,
  }));
  const odd = { ...ASSIGNMENT, domains, resolvers: ["127.0.0.1", "224.0.0.1"].map(Address.of) };
  expect(assignmentIn(new Body([assignmentPayload(odd)]))).toMatchObject({
    domains: [],
    resolvers: [],
  });
});

test("damaged payloads are read, or refused as malformed", () => {
  const readers = [
    assignmentIn,
    familiesAskedIn,
    addressesIn,
    deletionsIn,
    (body) => blocksIn(body, FIRST),
    (body) => additionsIn(body, FIRST),
    (body) => readSelectors(body.one(Kind.INITIATOR_TS)),
    (body) => choose("ike", body, ""),
    (body) => chosenIn("child", body),
  ];
  const sample = fc.oneof(
    blocks.map((each) => blocksPayloads(each, FIRST)),
    fc.constantFrom(
      [assignmentPayload(ASSIGNMENT), ...addressesPayloads(ASSIGNMENT.addresses)],
      [deletePayload([1, 2]), selectorsPayload(Kind.INITIATOR_TS, EVERYTHING)],
      [offer("ike", "12345678"), new KeyExchange().payload],
    ),
  );
  fc.assert(
    fc.property(sample, few(fc.tuple(fc.nat(), fc.nat(255))), (payloads, changes) => {
      const bytes = fromByteString(writeChain(payloads));
      for (const [index, value] of changes) bytes[index % bytes.length] = value;
      for (const read of readers) {
        try {
          read(new Body(readChain(payloads[0].kind, bytes)));
        } catch (error) {
          expect(error).toSatisfy((each) => each instanceof WireError || each instanceof Objection);
        }
      }
    }),
    { numRuns: 600 },
  );
});

describe("RFC 7296 §3.3.6: choosing", () => {
  const transform = (type: number, id: number, bits?: number) =>
    u8(type, 0) + u16(id) + (bits ? u16(0x800e) + u16(bits) : "");
  const [GCM, CBC, SHA1, NO_MAC] = [
    transform(1, 20, 128),
    transform(1, 12, 128),
    transform(3, 2),
    transform(3, 0),
  ];
  const [SHORT, LONG, P256, MODP, NO_GROUP] = [
    transform(5, 0),
    transform(5, 1),
    transform(4, 19),
    transform(4, 14),
    transform(4, 0),
  ];
  const sized = (part: string) => u16(0) + u16(4 + part.length) + part;
  const outcomeOf = (...proposals: string[][]) => {
    const written = proposals.map((each, index) =>
      sized(`${u8(index + 1, 3, 4, each.length)}abcd${each.map(sized).join("")}`),
    );
    try {
      const { suite, payload } = choose(
        "child",
        new Body([{ kind: Kind.SA, body: written.join("") }]),
        "efgh",
      );
      expect(chosenIn("child", new Body([payload]))).toEqual({ ...suite, spi: "efgh" });
      return `proposal ${payload.body.charCodeAt(4)}`;
    } catch (error) {
      return error.message;
    }
  };

  test.each([
    [
      "proposal 2",
      [
        [CBC, SHA1, SHORT],
        [CBC, GCM, LONG, SHORT],
      ],
    ],
    ["proposal 1", [[GCM, NO_MAC, SHORT, P256, NO_GROUP]]],
    ["INVALID_KE_PAYLOAD", [[GCM, SHORT, MODP, P256]]],
    ["NO_PROPOSAL_CHOSEN", [[GCM, SHORT, MODP], [GCM, LONG], [GCM], [GCM, SHA1, SHORT]]],
    [
      "NO_PROPOSAL_CHOSEN",
      [
        [GCM, SHORT, transform(9, 1)],
        [transform(1, 20), SHORT],
      ],
    ],
  ])("%s", (outcome, proposals) => expect(outcomeOf(...proposals)).toBe(outcome));

  test("a response that has not chosen is refused", () => {
    expect(() => chosenIn("first-child", new Body([offer("first-child", "abcd")]))).toThrow(
      "not offered",
    );
  });
});
