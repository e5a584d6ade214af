import { X509Certificate } from "node:crypto";
import { rootCertificates } from "node:tls";
import { Address } from "../../src/core/address.js";
import { fromByteString, toByteString } from "../../src/core/bytes.js";
import { Prefix } from "../../src/core/prefix.js";
import { MessageReader } from "../../src/dncp/message.js";
import { decodeTlvs, encodeTlv, type Tlv, TlvSplitter } from "../../src/dncp/tlv.js";
import { positive } from "../../src/dns/answer.js";
import { CODE_POINTS } from "../../src/dns/code-points.js";
import { Name } from "../../src/dns/name.js";
import { makeRecord } from "../../src/dns/record.js";
import { unlessMalformed, WireError, WireReader } from "../../src/dns/wire-reader.js";
import { WireWriter } from "../../src/dns/wire-writer.js";
import { EVERYTHING, prefixesOf } from "../../src/esp/selector.js";
import { readLoan, readTrust, writeLoan, writeTrust } from "../../src/farm/loans.js";
import { readNotes, writeNote } from "../../src/farm/notes.js";
import { decodeCard, encodeCard } from "../../src/fellows/card.js";
import { gistOf, type Notice, notice, toldIn } from "../../src/fellows/lease-notice.js";
import { decodeNodeData } from "../../src/hncp/codec.js";
import { decodeConnection, encodeConnection } from "../../src/hncp/connection.js";
import { HNCP_PROFILE } from "../../src/hncp/profile.js";
import { Body, objectionFor } from "../../src/ike/body.js";
import { assignmentIn, assignmentPayload, familiesAskedIn } from "../../src/ike/configuration.js";
import { additionsIn, additionsPayload, blocksIn } from "../../src/ike/orders.js";
import * as payloads from "../../src/ike/payloads.js";
import { choose, chosenIn, offer } from "../../src/ike/proposals.js";
import { readChain, readEnvelope, writeChain } from "../../src/ike/wire.js";
import type { Row } from "../../src/mesh/kept-ledger.js";
import { jsonIn } from "../../src/mesh/line.js";
import { decodeVerdict, encodeVerdict, TRUST_VERDICT } from "../../src/trust/verdict.js";
import { readFinePrint } from "../../src/x509/fine-print.js";
import { captured, hex, roundTrip, type Targets } from "../target.js";

const FIRST_ORDER = CODE_POINTS["mobike-x-notify"];
const RESOLVERS = [Address.of("192.0.2.1"), Address.of("2001:db8::1")];
const HOME = Name.parse("home.arpa");

const RECORD = makeRecord(HOME, "CNAME", 60, { target: HOME });

const CARD = `{"name":"attic","wish":"attic","serial":"0123abcd","isStateless":false,"trunks":[],
"key":{"algorithm":15,"publicKey":"AAAA"},"links":[{"name":"lan","label":"lan","role":"home",
"subnets":["192.0.2.0/24"],"addresses":["192.0.2.1"],"canProxy":true,"canLease":true}]}`;

const NOTICE = `{"lease":{"address":"192.0.2.9","hardwareType":1,"mac":"020000000001","name":"tv",
"since":0,"seconds":60,"endsAt":60000},"found":[{"address":"2001:db8::9","stability":"likely"}]}`;

const hncp = (): Buffer[] => captured(/json$/, "hncp");
const messageIn = (input: Buffer) =>
  new MessageReader(HNCP_PROFILE).read(new TlvSplitter().push(input), 0);
const joined = (tlvs: readonly Tlv[]): Buffer => fromByteString(tlvs.map(encodeTlv).join(""));

function ikeSeeds(): Buffer[] {
  const assignment = { addresses: RESOLVERS, resolvers: RESOLVERS, domains: [HOME] };
  return [
    offer("first-ike", ""),
    offer("child", "spi!"),
    payloads.deletePayload([256]),
    assignmentPayload({ ...assignment, subnets: [Prefix.of("192.0.2.0/24")] }),
    additionsPayload([{ from: 256, clientSpi: 257, gatewaySpi: 258 }], FIRST_ORDER),
  ].map((payload) => fromByteString(String.fromCharCode(payload.kind) + writeChain([payload])));
}

/** The input is the kind of the first payload, and then the chain, as it is once decrypted. */
function readIke(input: Buffer): unknown {
  unlessMalformed(() => readEnvelope(input));
  const readers: ((body: Body) => unknown)[] = [
    (body) => choose("first-ike", body, ""),
    (body) => choose("child", body, "spi!"),
    (body) => chosenIn("ike", body),
    (body) => chosenIn("first-child", body),
    (body) => blocksIn(body, FIRST_ORDER),
    (body) => additionsIn(body, FIRST_ORDER),
    (body) => body.payloads.map((payload) => payloads.readIdentity(payload.body)),
    payloads.deletionsIn,
    familiesAskedIn,
    assignmentIn,
  ];
  const chain = readChain(input[0] ?? 0, input.subarray(1));
  return readers.map((read) => {
    try {
      return read(new Body(chain));
    } catch (error) {
      return objectionFor(error);
    }
  });
}

export const targets: Targets = {
  tlv: { seeds: hncp, read: roundTrip((input) => decodeTlvs(input).tlvs, joined) },
  dncp: { seeds: hncp, read: messageIn },
  hncp: {
    seeds: () =>
      hncp().flatMap((input) => messageIn(input).states.map(({ data }) => fromByteString(data))),
    read: (input) => decodeNodeData(decodeTlvs(input).tlvs, CODE_POINTS).announcement,
  },
  connection: {
    seeds: () => [fromByteString(encodeConnection({ resolvers: RESOLVERS, domain: HOME }))],
    read: roundTrip(
      (input) => decodeConnection(toByteString(input)),
      (connection) => fromByteString(encodeConnection(connection)),
    ),
  },
  card: {
    seeds: () => [CARD],
    read: roundTrip(
      (input) => decodeCard(toByteString(input)),
      (card) => fromByteString(encodeCard(card)),
    ),
  },
  notice: {
    seeds: () => [NOTICE],
    read(input) {
      const value = notice.safeParse(jsonIn(input)).data;
      const told =
        value && toldIn({ key: value.lease.address, value, writtenAt: 0 } as Row<Notice>);
      return told && gistOf(told);
    },
  },
  verdict: {
    seeds: () => [hex(`03000001 ${"ab".repeat(32)} 6174746963`)],
    read: roundTrip(
      (input) => decodeVerdict({ type: TRUST_VERDICT, value: toByteString(input) }),
      (verdict) => fromByteString(encodeVerdict(verdict).value),
    ),
  },
  x509: {
    seeds: () => rootCertificates.slice(0, 4).map((pem) => new X509Certificate(pem).raw),
    read: readFinePrint,
  },
  notes: {
    seeds: () => [hex("01000e 00000001 00 04 c0000201 0035 abcd 030007 00000002 016100")],
    refusals: [WireError],
    read: roundTrip(
      (input) => readNotes(new WireReader(input, { pointers: false })),
      (notes) => {
        const wire = new WireWriter("plain");
        for (const note of notes) writeNote(wire, note);
        return wire.toBytes();
      },
      (notes) => notes.map((note) => ("name" in note ? { ...note, name: note.name.key } : note)),
    ),
  },
  loan: {
    seeds: () => [
      fromByteString(writeLoan({ ageMs: 0, answer: positive([RECORD]) })),
      hex("0000ffff 01 016100 00 0030 0001 00000000 0008 0101030f 01020304"),
    ],
    read(input) {
      const [loan, trust] = [readLoan(toByteString(input), 0), readTrust(toByteString(input), 0)];
      return writeLoan(loan) + writeTrust(trust, 0) || undefined;
    },
  },
  ike: { seeds: ikeSeeds, refusals: [WireError], read: readIke },
  selectors: {
    seeds: () => [fromByteString(payloads.writeSelectors(EVERYTHING))],
    refusals: [WireError],
    read: roundTrip(
      (input) => payloads.readSelectors(toByteString(input)),
      (selectors) => fromByteString(payloads.writeSelectors(selectors)),
      (selectors) => [selectors, selectors.slice(0, 1).map(prefixesOf)],
    ),
  },
};
