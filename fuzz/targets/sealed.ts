// The fuzzer cannot guess a tag or a hash. So its bytes go in as they are, and then rightly sealed.
import { deepStrictEqual, fail } from "node:assert";
import { gunzipSync, gzipSync } from "node:zlib";
import { Address } from "../../src/core/address.js";
import { fromByteString, toBase64, toByteString } from "../../src/core/bytes.js";
import { TextError } from "../../src/core/errors.js";
import type { Platform } from "../../src/core/platform.js";
import { type Leaf, MessageReader, nodeState } from "../../src/dncp/message.js";
import { split } from "../../src/dncp/fragments.js";
import { NodeTable } from "../../src/dncp/node-table.js";
import { decodeTlvs, u32 } from "../../src/dncp/tlv.js";
import { WireError } from "../../src/dns/wire-reader.js";
import { ChildSa } from "../../src/esp/child-sa.js";
import { Engine } from "../../src/esp/engine.js";
import { Gcm, GCM_OVERHEAD_BYTES } from "../../src/esp/gcm.js";
import { Lane } from "../../src/esp/lane.js";
import { EVERYTHING } from "../../src/esp/selector.js";
import { readCard, writeCard } from "../../src/farm/card.js";
import { seal, unseal } from "../../src/farm/envelope.js";
import { Keyring } from "../../src/farm/keyring.js";
import { readNotes } from "../../src/farm/notes.js";
import { HNCP_PROFILE } from "../../src/hncp/profile.js";
import { Kind } from "../../src/ike/codes.js";
import { IkeSa } from "../../src/ike/ike-sa.js";
import { IkeKeys } from "../../src/ike/keys.js";
import { IkeNode } from "../../src/ike/node.js";
import type { Suite } from "../../src/ike/proposals.js";
import { readEnvelope, u16, u8, writeHeader } from "../../src/ike/wire.js";
import { udpPacket } from "../../src/ip/udp.js";
import { packBackup, unpackBackup } from "../../src/store/backup/archive.js";
import { packTar, unpackTar } from "../../src/store/backup/tar.js";
import { hex, roundTrip, seedsOf, type Target, type Targets } from "../target.js";
import { targets as peers } from "./peers.js";

const PLATFORM: Pick<Platform, "clock" | "random" | "log"> = {
  clock: { now: () => 0, date: () => 0, after: () => () => undefined },
  random: { below: () => 0 },
  log: console,
};
const ENDPOINT = { address: Address.of("192.0.2.1"), port: 4500 };
const PATH = { local: ENDPOINT, remote: ENDPOINT };
const KEYRING = new Keyring("a secret");
const KEY = { spi: 256, material: Buffer.alloc(20, 1) };

const seedsOfPeers = (name: string): Buffer[] => seedsOf(peers[name] as Target);

/** Each has a packet, or what follows its header, and then ESP's trailer. */
function espSeeds(): Buffer[] {
  const [v4, v6] = [ENDPOINT.address, Address.of("2001:db8::1")].map((address) =>
    udpPacket({ address, port: 53 }, { address, port: 53 }, hex("0102")).toString("hex"),
  );
  return [`${v4} 0004`, `${v6} 0102 0229`, "00350035 000a0000 0102 0011", "003b"].map(hex);
}

function readEsp(input: Buffer): unknown {
  const sealed = new Gcm(KEY.material).seal(hex("00000100 00000001"), input);
  const delivered: Buffer[] = [];
  const terms = [
    { mode: "tunnel", local: EVERYTHING, remote: EVERYTHING } as const,
    ...EVERYTHING.map((each) => ({ mode: "transport", local: [each], remote: [each] }) as const),
  ];
  for (const each of terms) {
    const deliver = (packet: Buffer): void => void delivered.push(packet);
    const engine = new Engine(PLATFORM, { send: () => undefined, deliver });
    engine.install(new Lane(each, ENDPOINT.address), new ChildSa(KEY, KEY));
    engine.receive(Buffer.concat([hex("00000100"), input]), PATH);
    engine.receive(sealed, PATH);
  }
  return delivered[0];
}

const SPIS = { initiator: "initiate", responder: "responds" };
const SUITE = { hash: "sha256", keyBytes: 20 } as Suite;
const IKE_KEYS = new IkeKeys({ suite: SUITE, secret: "secret", nonces: SPIS, spis: SPIS });

/** The input is the kind of the first payload, and then the plaintext with its padding. */
function readEncrypted(input: Buffer): unknown {
  const node = new IkeNode(PLATFORM, { bindUdp: () => fail("nothing listens") }, () => undefined);
  const sa = new IkeSa(node, "responder", SPIS, IKE_KEYS);
  let heard: unknown;
  sa.handler = { answer: ({ body }) => (heard = body.payloads), answered: () => undefined };
  const spis = { initiatorSpi: SPIS.initiator, responderSpi: SPIS.responder };
  const header = { ...spis, exchange: 37, isFromInitiator: true, isResponse: false, id: 0 };
  const [kind, plaintext] = [input[0] ?? 0, input.subarray(1)];
  const length = 4 + plaintext.length + GCM_OVERHEAD_BYTES;
  const inClear = writeHeader(header, Kind.ENCRYPTED, length) + u8(kind, 0) + u16(length);
  for (const bytes of [
    fromByteString(writeHeader(header, kind, plaintext.length) + toByteString(plaintext)),
    IKE_KEYS.ciphers.initiator.seal(fromByteString(inClear), plaintext),
  ])
    sa.receive(readEnvelope(bytes), PATH);
  return heard;
}

const FARM_CARD = `{"version":1,"name":"a","address":"192.0.2.1:5300","run":7,"strategy":"forward",
"doors":["[2001:db8::1]:53"],"terms":"abcd"}`;

function readFarmCard(input: Buffer): unknown {
  const text = input.toString();
  readCard(text, text, KEYRING);
  const tag = toBase64(KEYRING.cards.tag(Buffer.from(text)));
  const card = readCard("", JSON.stringify({ card: text, tag }), KEYRING);
  if ("reason" in card) return undefined;
  const again = readCard("", writeCard(card, KEYRING), KEYRING);
  // Written again, a card can pass the limit on its length.
  if (input.length < 1000) deepStrictEqual(again, card);
  return card;
}

function readDatagram(input: Buffer): unknown {
  unseal(input, KEYRING);
  const tag = fromByteString(KEYRING.datagrams.tag(input));
  const opened = unseal(Buffer.concat([input, tag]), KEYRING);
  return opened && readNotes(opened.notes);
}

const FRAGMENTED = { ...HNCP_PROFILE, fragments: { numberBytes: 1, dataBytes: 64 } };

function fragmentSeeds(): Buffer[] {
  return seedsOfPeers("hncp").map((whole) => {
    const states = split(FRAGMENTED, toByteString(whole)).map((data, number) => {
      const leaf: Leaf = { id: u32(256 + number), sequence: 1, originatedAt: 0, hash: "", data };
      return nodeState({ ...leaf, hash: FRAGMENTED.hash(data) }, 0, data);
    });
    return fromByteString(states.join(""));
  });
}

function readFragments(input: Buffer): unknown {
  const table = new NodeTable(PLATFORM.clock, FRAGMENTED);
  for (const state of new MessageReader(FRAGMENTED).read(decodeTlvs(input).tlvs, 0).states) {
    table.offer(state, "stranger");
    table.offer({ ...state, hash: FRAGMENTED.hash(state.data) }, "stranger");
  }
  return table.versionOf(u32(256));
}

const FILES = [{ name: "keys/zone.pem", content: hex("01"), modifiedAt: new Date(0) }];
const ORIGIN = { version: "1.0.0", madeAt: new Date(0), boot: { id: "boot", uptimeMs: 5 } };

function readManifest(content: Buffer): unknown {
  const manifest = { name: "hearth-backup.json", content, modifiedAt: new Date(0) };
  return roundTrip(unpackBackup, packBackup)(gzipSync(packTar([manifest, ...FILES])));
}

export const targets: Targets = {
  esp: { seeds: espSeeds, read: readEsp },
  encrypted: {
    seeds: () => seedsOfPeers("ike").map((chain) => Buffer.concat([chain, hex("0000 02")])),
    read: readEncrypted,
  },
  member: { seeds: () => [FARM_CARD], read: readFarmCard },
  envelope: {
    seeds: () =>
      seedsOfPeers("notes").map((notes) =>
        seal({ from: 1, to: 2, sequence: 3, sentAt: 4, echo: 5 }, notes, KEYRING).subarray(0, -16),
      ),
    refusals: [WireError],
    read: readDatagram,
  },
  fragments: { seeds: fragmentSeeds, read: readFragments },
  manifest: {
    seeds: () =>
      unpackTar(gunzipSync(packBackup({ ...ORIGIN, files: FILES }))).map(({ content }) => content),
    refusals: [TextError],
    read: readManifest,
  },
};
