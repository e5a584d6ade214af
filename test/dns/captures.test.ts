import { readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { fromByteString } from "../../src/core/bytes.js";
import { decodeMessage } from "../../src/dns/decode.js";
import { encodeMessage } from "../../src/dns/encode.js";
import { Name } from "../../src/dns/name.js";
import { dataBytes, wireType } from "../../src/dns/record.js";
import { hex } from "../support/records.js";
import { CAPTURES, captures } from "../support/samples.js";

const files = readdirSync(CAPTURES).flatMap((file) => /^(.*)\.json$/.exec(file)?.[1] ?? []);
const asHex = (bytes: string) => fromByteString(bytes).toString("hex");

/** The facts that a capture lists, and where ours are to be found. */
const NAMES = {
  target: "target",
  next: "next",
  signer: "signer",
  mname: "primary",
  rname: "mailbox",
};
const NUMBERS = [
  "priority",
  "weight",
  "port",
  "serial",
  "minimum",
  "flags",
  "algorithm",
  "keyTag",
  "inception",
  "expiration",
];

function expectFacts(ours, facts) {
  const topBit = facts.cacheFlush || facts.unicastResponse ? 0x8000 : 0;
  expect([ours.name, wireType(ours), ours.class, ours.ttl]).toEqual([
    Name.parse(facts.name),
    facts.type,
    facts.class | topBit,
    facts.ttl,
  ]);
  for (const [fact, field] of Object.entries(NAMES)) {
    if (fact in facts) expect(ours.data[field]).toEqual(Name.parse(facts[fact]));
  }
  for (const fact of NUMBERS) if (fact in facts) expect(ours.data[fact]).toBe(facts[fact]);
  for (const fact of ["publicKey", "signature"])
    if (fact in facts) expect(asHex(ours.data[fact])).toBe(facts[fact]);
  if (facts.address) expect(ours.data.address.toString()).toBe(facts.address);
  if (facts.strings)
    expect(ours.data.strings.map((each) => fromByteString(each).toString())).toEqual(facts.strings);
  if (facts.bitmapHex)
    expect(asHex(dataBytes(ours, "plain").slice(ours.data.next.wire.length))).toBe(facts.bitmapHex);
  if (facts.rdlength === 0) expect(ours.type).toBe("RRSET");
}

test.each(files)("every message in %s is read as recorded, and written back the same", (file) => {
  for (const { hex: bytes, message: facts } of captures(file)) {
    const message = decodeMessage(hex(bytes));
    expect(message).toMatchObject({
      id: facts.id,
      opcode: facts.opcode,
      rcode: facts.rcode,
      flags: { response: facts.response },
    });

    const opt = facts.additionals?.find(({ type }) => type === "OPT");
    const sections = [
      [message.questions, facts.questions ?? facts.zone],
      [message.answers, facts.answers ?? facts.prerequisites],
      [message.authorities, facts.authorities ?? facts.updates],
      [message.additionals, facts.additionals?.filter((record) => record !== opt)],
    ];
    for (const [ours, theirs = []] of sections) {
      expect(ours).toHaveLength(theirs.length);
      theirs.forEach((each, index) => expectFacts(ours[index], each));
    }
    expect(message.edns?.udpBytes).toBe(opt?.udpSize);
    expect(message.edns?.options.map(({ code, value }) => [code, asHex(value)])).toEqual(
      opt?.options.map(({ code, hex }) => [code, hex]),
    );
    expect(message.tlvs?.map(({ code, value }) => [code, value.length])).toEqual(
      facts.tlvs?.map(({ type, length }) => [type, length]),
    );

    const written = encodeMessage(message);
    expect(written.readUInt16BE(2)).toBe(facts.flags);
    expect(decodeMessage(written)).toEqual(message);
  }
});
