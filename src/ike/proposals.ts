/** Offering algorithms, and choosing among those that are offered (RFC 7296 §2.7, §3.3). */
import type { ByteString } from "../core/bytes.js";
import { WireError } from "../dns/wire-reader.js";
import { SALT_BYTES } from "../esp/gcm.js";
import { type Body, Objection } from "./body.js";
import { Kind, Notice, SaProtocol } from "./codes.js";
import { groupIn, GROUPS } from "./key-exchange.js";
import { type Payload, readerOf, readSized, u16, u8 } from "./wire.js";

const Type = { CIPHER: 1, PRF: 2, INTEGRITY: 3, GROUP: 4, LONG_SEQUENCES: 5 };
const AES_GCM_16 = 20;
const NONE = 0;
const KEY_LENGTH = u16(0x800e);
const MORE = { proposals: 2, transforms: 3 };

/** HMAC with SHA-2 (RFC 4868). */
const HASHES = new Map([
  [5, "sha256"],
  [6, "sha384"],
  [7, "sha512"],
]);

interface Transform {
  readonly type: number;
  readonly id: number;
  /** As they were sent. Only a key length is known. */
  readonly attributes: ByteString;
}

interface Proposal {
  readonly number: number;
  readonly protocol: number;
  readonly spi: ByteString;
  readonly transforms: readonly Transform[];
}

/** What has been agreed on. */
export interface Suite {
  /** The peer's. */
  readonly spi: ByteString;
  /** Of a key with its salt. */
  readonly keyBytes: number;
  readonly hash: string;
  /** Absent for a Child SA with no key exchange of its own. */
  readonly group?: number;
}

/** "first-child" is the one of IKE_AUTH, which has no key exchange (§1.2). */
export type Purpose = "first-ike" | "ike" | "first-child" | "child";

const plain = (type: number, id: number): Transform => ({ type, id, attributes: "" });
const CIPHERS = [256, 128].map((bits) => ({
  ...plain(Type.CIPHER, AES_GCM_16),
  attributes: KEY_LENGTH + u16(bits),
}));
const EXCHANGES = GROUPS.map((id) => plain(Type.GROUP, id));
const FOR_IKE = [
  ...CIPHERS,
  ...Array.from(HASHES.keys(), (id) => plain(Type.PRF, id)),
  ...EXCHANGES,
];
const FOR_ESP = [...CIPHERS, plain(Type.LONG_SEQUENCES, NONE)];

const PURPOSES = {
  "first-ike": { protocol: SaProtocol.IKE, spiBytes: 0, offers: [FOR_IKE] },
  ike: { protocol: SaProtocol.IKE, spiBytes: 8, offers: [FOR_IKE] },
  "first-child": { protocol: SaProtocol.ESP, spiBytes: 4, offers: [FOR_ESP] },
  child: { protocol: SaProtocol.ESP, spiBytes: 4, offers: [[...FOR_ESP, ...EXCHANGES], FOR_ESP] },
};

export function offer(purpose: Purpose, spi: ByteString): Payload {
  const { protocol, offers } = PURPOSES[purpose];
  return write(
    offers.map((transforms, index) => ({ number: index + 1, protocol, spi, transforms })),
  );
}

/** The first that will do, and the payload that says so. @throws Objection or WireError */
export function choose(
  purpose: Purpose,
  request: Body,
  spi: ByteString,
): { suite: Suite; payload: Payload } {
  const guess = groupIn(request);
  for (const proposal of read(request)) {
    const transforms = pick(purpose, proposal, guess);
    if (!transforms) continue;
    const suite = suiteOf({ ...proposal, transforms });
    if (suite.group !== undefined && suite.group !== guess)
      throw new Objection(Notice.INVALID_KE_PAYLOAD, u16(suite.group));
    return { suite, payload: write([{ ...proposal, spi, transforms }]) };
  }
  throw new Objection(Notice.NO_PROPOSAL_CHOSEN);
}

/** @throws WireError unless it is one whole suite of those that we offer (§3.3.6). */
export function chosenIn(purpose: Purpose, response: Body): Suite {
  const [proposal, another] = read(response);
  if (!proposal || another || pick(purpose, proposal)?.length !== proposal.transforms.length)
    throw new WireError("the peer has chosen what was not offered");
  return suiteOf(proposal);
}

/** One transform of each type in the proposal. Nothing, if it lacks a type or has one that we cannot do. */
function pick(purpose: Purpose, proposal: Proposal, guess?: number): Transform[] | undefined {
  const { protocol, spiBytes, offers } = PURPOSES[purpose];
  const isZero = /^\0+$/.test(proposal.spi);
  if (proposal.protocol !== protocol || proposal.spi.length !== spiBytes || isZero)
    return undefined;
  const optional = protocol === SaProtocol.ESP ? [Type.INTEGRITY, Type.GROUP] : [Type.INTEGRITY];
  const acceptable = [...offers.flat(), ...optional.map((type) => plain(type, NONE))];
  const given = proposal.transforms.filter(
    ({ type }) => purpose !== "first-child" || type !== Type.GROUP,
  );
  const types = new Set([...given, ...(offers.at(-1) ?? [])].map(({ type }) => type));

  const picked = Array.from(types, (type) => {
    const fitting = given.filter(
      (each) =>
        each.type === type &&
        acceptable.some(
          (ours) =>
            ours.type === type && ours.id === each.id && ours.attributes === each.attributes,
        ),
    );
    return fitting.find(({ id }) => type === Type.GROUP && id === (guess ?? NONE)) ?? fitting[0];
  });
  return picked.every((each) => each !== undefined) ? picked : undefined;
}

function suiteOf({ spi, transforms }: Proposal): Suite {
  const ofType = (wanted: number): Transform | undefined =>
    transforms.find(({ type }) => type === wanted);
  const bits = readerOf(ofType(Type.CIPHER)?.attributes ?? "").u32() & 0xffff;
  const { id: group = NONE } = ofType(Type.GROUP) ?? {};
  return {
    spi,
    keyBytes: bits / 8 + SALT_BYTES,
    hash: HASHES.get(ofType(Type.PRF)?.id ?? NONE) ?? "",
    group: group === NONE ? undefined : group,
  };
}

function write(proposals: readonly Proposal[]): Payload {
  const list = (parts: ByteString[], more: number): ByteString =>
    parts
      .map(
        (part, index) => u8(index < parts.length - 1 ? more : 0, 0) + u16(4 + part.length) + part,
      )
      .join("");
  const ofTransform = ({ type, id, attributes }: Transform): ByteString =>
    u8(type, 0) + u16(id) + attributes;
  const ofProposal = ({ number, protocol, spi, transforms }: Proposal): ByteString =>
    u8(number, protocol, spi.length, transforms.length) +
    spi +
    list(transforms.map(ofTransform), MORE.transforms);
  return { kind: Kind.SA, body: list(proposals.map(ofProposal), MORE.proposals) };
}

function read(body: Body): Proposal[] {
  const list = (bytes: ByteString): ByteString[] => {
    const wire = readerOf(bytes);
    return wire.repeat(() => (wire.u16(), readSized(wire, 4)));
  };
  return list(body.one(Kind.SA)).map((bytes) => {
    const wire = readerOf(bytes);
    const [number, protocol, spiBytes, count] = [wire.u8(), wire.u8(), wire.u8(), wire.u8()];
    const spi = wire.bytes(spiBytes);
    const transforms = list(wire.bytes(wire.remaining)).map((each) => {
      const fields = readerOf(each);
      return { type: fields.u16() >> 8, id: fields.u16(), attributes: each.slice(4) };
    });
    if (transforms.length !== count)
      throw new WireError("the transforms are not as many as they say");
    return { number, protocol, spi, transforms };
  });
}
