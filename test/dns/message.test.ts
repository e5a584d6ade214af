import { readFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { decodeMessage } from "../../src/dns/decode.js";
import { encodeMessage } from "../../src/dns/encode.js";
import { Deframer, frame } from "../../src/dns/framing.js";
import { makeEdns, makeMessage, makeQuestion } from "../../src/dns/message.js";
import { Name } from "../../src/dns/name.js";
import { LAYOUTS } from "../../src/dns/rdata/layouts.js";
import { dataBytes, layoutOf } from "../../src/dns/record.js";
import { formatRecord, parseData } from "../../src/dns/record-text.js";
import { statementsOf, TokenReader } from "../../src/dns/tokens.js";
import { WireError } from "../../src/dns/wire-reader.js";
import { describeIfAvailable } from "../support/needs.js";
import { ROOT, Running } from "../support/process.js";
import { hex, records, recordsOfFile } from "../support/records.js";
import { captures, damaged } from "../support/samples.js";
import { lackingTools, PYTHON } from "../support/tools.js";

const ZONE_FILE = join(ROOT, "test/fixtures/every-type.zone");
const EVERY_TYPE = recordsOfFile(readFileSync(ZONE_FILE, "utf8"));
const NEWER_TYPES = records(`
  a. KEY 513 3 13 AQID
  a. KEY 49152 3 0
  a. SIG TYPE0 13 0 0 0 0 0 host. AQID
  a. DSYNC CDS NOTIFY 53 b.
  a. DLV 1 2 3 00
  a. RESINFO qnamemin
  a. WALLET A B
  a. HHIT AQID
  a. BRID AQID
  a. MINFO b. c.
  ${["MD", "MF", "MB", "MG", "MR"].map((type) => `a. ${type} b.`).join("\n")}`);
const SAMPLES = [...EVERY_TYPE, ...NEWER_TYPES];

function decodeOrRefuse(bytes: Uint8Array) {
  try {
    return decodeMessage(bytes);
  } catch (error) {
    expect(error).toBeInstanceOf(WireError);
  }
}

test("every type survives the wire and the text form", () => {
  const sampled = new Set(SAMPLES.map(({ type }) => type));
  expect(Object.keys(LAYOUTS).filter((type) => !sampled.has(type))).toEqual(["TSIG", "TKEY"]);
  expect(decodeMessage(encodeMessage(makeMessage({ answers: SAMPLES }))).answers).toEqual(SAMPLES);
  expect(records(SAMPLES.map(formatRecord).join("\n"))).toEqual(SAMPLES);
});

test.each([
  [
    "TSIG",
    "hmac-sha256. 1797822700000 300 3 AQID 7 0 0",
    "0b686d61632d73686132353600 01a2969559e0 012c 0003010203 0007 0000 0000",
  ],
  [
    "TKEY",
    "gss-tsig. 1 2 3 0 1 AQ== 0",
    "086773732d7473696700 00000001 00000002 0003 0000 000101 0000",
  ],
])("%s has both forms, though it is never in a zone", (type, text, wire) => {
  const [{ tokens }] = statementsOf(text);
  const data = parseData(type, new TokenReader(tokens, Name.ROOT));
  const record = { name: Name.ROOT, type, class: 255, ttl: 0, data };
  expect(Buffer.from(dataBytes(record, "plain"), "latin1")).toEqual(hex(wire));
  expect(layoutOf(type).format(data)).toBe(text);
  const message = makeMessage({ additionals: [record], edns: makeEdns() });
  expect(decodeMessage(encodeMessage(message)).additionals).toEqual([record]);
});

test("whatever is read from a damaged record is written and printed without loss", () => {
  const messages = SAMPLES.map((record) => encodeMessage(makeMessage({ answers: [record] })));
  fc.assert(
    fc.property(damaged(messages), (bytes) => {
      const message = decodeOrRefuse(bytes);
      if (!message) return;
      expect(decodeMessage(encodeMessage(message))).toEqual(message);
      for (const record of message.answers.filter(
        ({ type }) => layoutOf(type) && !/TSIG|TKEY/.test(type),
      )) {
        const line = formatRecord({ ...record, ttl: 0 });
        expect(line).toMatch(/^[ -~]+$/);
        expect(dataBytes(records(line)[0], "plain")).toBe(dataBytes(record, "plain"));
      }
    }),
    { numRuns: 20 * fc.readConfigureGlobal().numRuns },
  );
});

test("damaged captures and random bytes are read or refused, and never throw anything else", () => {
  const recorded = ["mdns-avahi", "srp-apple-2025", "dso-push-dnssd-proxy"]
    .flatMap(captures)
    .map((packet) => hex(packet.hex));
  fc.assert(
    fc.property(
      fc.oneof(damaged(recorded), fc.uint8Array({ maxLength: 80, size: "max" })),
      (bytes) => {
        const message = decodeOrRefuse(bytes);
        if (message) expect(decodeMessage(encodeMessage(message))).toEqual(message);
      },
    ),
    { numRuns: 5 * fc.readConfigureGlobal().numRuns },
  );
});

test("names are compressed, except in the data of types newer than RFC 1035 (RFC 3597 §4)", () => {
  const answers = records(
    "a.example. 1 PTR b.example.\na.example. 1 SRV 0 0 1 b.example.\na.example. 1 DNAME b.example.",
  );
  const bytes = encodeMessage(
    makeMessage({ questions: [makeQuestion(Name.parse("a.example"), "ANY")], answers }),
  );
  expect(bytes.subarray(12)).toEqual(
    hex(`0161 076578616d706c65 00 00ff 0001
         c00c 000c 0001 00000001 0004 0162 c00e
         c00c 0021 0001 00000001 0011 0000 0000 0001 0162 076578616d706c65 00
         c00c 0027 0001 00000001 000b 0162 076578616d706c65 00`),
  );
});

test("a message larger than a pointer can reach is still right", () => {
  const answers = records(
    "$GENERATE 1-1200 name$.example. PTR target$.zone$.example.\n$GENERATE 1-300 name${900}.example. A 10.0.0.1",
  );
  const bytes = encodeMessage(makeMessage({ answers }));
  expect(bytes.length).toBeGreaterThan(0x8000);
  expect(decodeMessage(bytes).answers).toEqual(answers);
});

test("at any limit a message fits, loses only whole additional RRsets quietly, and else says so", () => {
  const message = makeMessage({
    questions: [makeQuestion(Name.parse("x.example"), "PTR")],
    answers: records("$GENERATE 1-8 x.example. PTR instance$.example."),
    additionals: records("$GENERATE 1-4 a.example. A 10.0.0.$\n$GENERATE 1-4 b.example. AAAA ::$"),
    edns: makeEdns(),
  });
  for (let limit = 40; limit < 450; limit++) {
    const bytes = encodeMessage(message, limit);
    const { flags, answers, additionals, edns } = decodeMessage(bytes);
    expect(bytes.length).toBeLessThanOrEqual(limit);
    expect(edns).toBeDefined();
    expect(flags.truncated).toBe(answers.length < 8);
    expect(additionals).toEqual(message.additionals.slice(0, additionals.length));
    expect([0, 4, 8]).toContain(additionals.length);
  }
});

test("a referral that loses glue is truncated", () => {
  const referral = makeMessage({
    authorities: records("a. NS ns.a."),
    additionals: records("$GENERATE 1-40 ns.a. A 10.0.0.$"),
  });
  expect(decodeMessage(encodeMessage(referral, 512)).flags.truncated).toBe(true);
});

test("framed messages come out whole, however the stream is cut", () => {
  fc.assert(
    fc.property(
      fc.array(fc.uint8Array({ maxLength: 300 })),
      fc.integer({ min: 1, max: 40 }),
      (messages, size) => {
        const stream = Buffer.concat(messages.map(frame));
        const [deframer, found] = [new Deframer(), []];
        for (let at = 0; at < stream.length; at += size) {
          deframer.push(stream.subarray(at, at + size));
          for (let message; (message = deframer.next());) found.push(Uint8Array.from(message));
        }
        expect(found).toEqual(messages);
      },
    ),
  );
});

describeIfAvailable("beside dnspython", lackingTools("python:dns.zone"), () => {
  test("it reads our wire and text forms as it reads the zone file, and agrees on the canonical form", async () => {
    const script = `
import json, sys, dns.message, dns.zone, dns.rdata
given = json.load(sys.stdin)
rows = lambda rrs: sorted([n.to_text(), int(r.rdtype), r.to_wire().hex(), r.to_digestable().hex()] for n, r in rrs)
of_zone = lambda text: rows((n, r) for n, _, r in dns.zone.from_text(text, "example.", relativize=False).iterate_rdatas())
message = dns.message.from_wire(bytes.fromhex(given["wire"]))
print(json.dumps([of_zone(given["file"]), of_zone(given["text"]), rows((s.name, r) for s in message.answer for r in s)]))`;
    const python = new Running([PYTHON, "-c", script]);
    python.child.stdin.end(
      JSON.stringify({
        file: readFileSync(ZONE_FILE, "utf8"),
        text: `${EVERY_TYPE.map(formatRecord).join("\n")}\n`,
        wire: encodeMessage(makeMessage({ answers: EVERY_TYPE })).toString("hex"),
      }),
    );
    const { stdout, stderr } = await python.result();
    expect(stderr).toBe("");
    const [fromFile, fromOurText, fromOurWire] = JSON.parse(stdout);
    expect(fromOurText).toEqual(fromFile);
    expect(fromOurWire).toEqual(fromFile);
    const canonical = EVERY_TYPE.map((record) =>
      Buffer.from(dataBytes(record, "canonical"), "latin1").toString("hex"),
    );
    expect(canonical.sort()).toEqual(fromFile.map((row) => row[3]).sort());
  });
});
