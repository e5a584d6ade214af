import { Address } from "../../src/core/address.js";
import { fromByteString, toByteString } from "../../src/core/bytes.js";
import { InputError, TextError } from "../../src/core/errors.js";
import { CODE_POINTS } from "../../src/dns/code-points.js";
import { decodeMessage } from "../../src/dns/decode.js";
import { encodeMessage } from "../../src/dns/encode.js";
import { makeMessage } from "../../src/dns/message.js";
import { Name } from "../../src/dns/name.js";
import { readPvdOption } from "../../src/dns/pvd-option.js";
import { formatRecord } from "../../src/dns/record-text.js";
import { readRecord, type ResourceRecord, writeRecord } from "../../src/dns/record.js";
import { WireError, WireReader } from "../../src/dns/wire-reader.js";
import { WireWriter } from "../../src/dns/wire-writer.js";
import { parseZoneFile } from "../../src/dns/zone-file.js";
import { composeApplication, readApplication } from "../../src/delegation/derp.js";
import { readSig0 } from "../../src/dnssec/sig0.js";
import { readTsig } from "../../src/dnssec/tsig.js";
import { MDNS_PORT, readPacket } from "../../src/mdns/packet.js";
import { readKeepalive, readPrimary, readRetryDelay, Tlv } from "../../src/push/dso.js";
import { pushMessages, readDisputed, readPush } from "../../src/push/notifications.js";
import { cookieOf } from "../../src/routing/cookies.js";
import { objectionTo, readRequest } from "../../src/routing/request.js";
import { readUpdate } from "../../src/srp/update.js";
import { Refusal } from "../../src/update/refusal.js";
import { captured, fixtures, roundTrip, type Targets } from "../target.js";

const HOME = Name.parse("home.arpa");
const KEY = { flags: 257, protocol: 3, algorithm: 15, publicKey: "k".repeat(32) };
const NEIGHBOUR = { address: Address.of("192.0.2.1"), port: MDNS_PORT };

const zones = (): Buffer[] => fixtures(".", /\.zone$/);
const everyType = (): ResourceRecord[] => fixtures(".", /^every-type/).flatMap(recordsIn);
const messages = (): Buffer[] => [
  ...captured(/^(disc|dnssd|srp).*json$/),
  ...everyType().map((record) => encodeMessage(makeMessage({ answers: [record] }))),
];

function recordsIn(input: Buffer): ResourceRecord[] {
  const source = { file: "fuzz.zone", text: input.toString() };
  return parseZoneFile(source, { origin: HOME, defaultTtl: 60 }).map(({ record }) => record);
}

function wireOf(record: ResourceRecord): Buffer {
  const wire = new WireWriter("plain");
  writeRecord(wire, record);
  return wire.toBytes();
}

/** Compression points at the first spelling of a name, so case may change on the way. */
const folded = (bytes: Buffer): string => toByteString(bytes).toLowerCase();

export const targets: Targets = {
  message: {
    seeds: messages,
    refusals: [WireError],
    read: roundTrip(decodeMessage, encodeMessage, (message) => folded(encodeMessage(message))),
  },
  record: {
    seeds: () => everyType().map(wireOf),
    refusals: [WireError],
    read: roundTrip(
      (input) => readRecord(new WireReader(input)),
      wireOf,
      (record) => formatRecord(record),
    ),
  },
  request: {
    seeds: messages,
    read(input) {
      const { request, fault } = readRequest(input);
      if (!request || fault !== undefined) return undefined;
      const domains = request.edns?.options.map(readPvdOption);
      return [objectionTo(request), cookieOf(request), domains, readTsig(request, input)];
    },
  },
  zone: {
    seeds: () => [...zones(), ...everyType().map(formatRecord)],
    refusals: [InputError],
    read: roundTrip(
      recordsIn,
      (records) => records.map(formatRecord).join("\n"),
      (records) => records.map((record) => wireOf(record).toString("hex")),
    ),
  },
  name: {
    seeds: () => ["Hall\\032Lamp._hap._udp.local.", "a\\.b.café.example"],
    refusals: [TextError],
    read: roundTrip(
      (input) => Name.parse(input.toString()),
      String,
      (name) => fromByteString(name.wire),
    ),
  },
  mdns: {
    seeds: () => captured(/^mdns/),
    read: (bytes) => readPacket({ bytes, from: NEIGHBOUR }, CODE_POINTS, () => undefined),
  },
  update: {
    seeds: () => captured(/^srp/),
    refusals: [WireError, Refusal],
    read(input) {
      const message = decodeMessage(input);
      const [zone] = message.questions;
      readSig0(message, input);
      return zone && readUpdate(message, zone.name, HOME);
    },
  },
  application: {
    seeds: () => [encodeMessage(composeApplication({ name: HOME, keys: [KEY], seconds: 60 }))],
    refusals: [WireError, Refusal],
    read: (input) => readApplication(decodeMessage(input)),
  },
  dso: {
    seeds: () => [
      ...captured(/^dso/),
      ...pushMessages(everyType().map((record) => ({ kind: "add", record }))),
    ],
    refusals: [WireError],
    read(input) {
      const [primary] = decodeMessage(input).tlvs ?? [];
      if (primary?.code === Tlv.KEEPALIVE) return readKeepalive(primary);
      if (primary?.code === Tlv.RETRY_DELAY) return readRetryDelay(primary);
      if (primary?.code === Tlv.RECONFIRM) return readPrimary(input, readDisputed);
      return primary?.code === Tlv.PUSH ? pushMessages(readPush(input)) : undefined;
    },
  },
};
