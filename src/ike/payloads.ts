/** The small payloads (RFC 7296 §3.5 to §3.13). Each reader throws a WireError. */
import { randomBytes } from "node:crypto";
import { Address } from "../core/address.js";
import { type ByteString, foldCase, toByteString, utf8 } from "../core/bytes.js";
import { WireError } from "../dns/wire-reader.js";
import type { Selector } from "../esp/selector.js";
import type { Body } from "./body.js";
import { Kind, SaProtocol } from "./codes.js";
import { type Payload, readerOf, readSized, u16, u32, u8 } from "./wire.js";

const IdType = { IPV4: 1, DOMAIN: 2, MAIL: 3, IPV6: 5 };
const ADDRESS_BYTES_BY_TS_TYPE = new Map([
  [7, 4],
  [8, 16],
]);

/** Narrowing two lists takes the product of their lengths, so later ones are left out, as narrowing may. */
const MAX_SELECTORS = 32;

export function randomString(length: number): ByteString {
  return toByteString(randomBytes(length));
}

export function newNonce(): Payload {
  return { kind: Kind.NONCE, body: randomString(32) };
}

export function nonceIn(body: Body): ByteString {
  const nonce = body.one(Kind.NONCE);
  if (nonce.length < 16 || nonce.length > 256) throw new WireError("the nonce has a wrong length");
  return nonce;
}

/** Its type goes by its form, as strongSwan has it. */
export function identityPayload(kind: number, identity: string): Payload {
  const address = Address.parse(identity);
  const type = address
    ? IdType[address.family === 4 ? "IPV4" : "IPV6"]
    : IdType[identity.includes("@") ? "MAIL" : "DOMAIN"];
  return { kind, body: u8(type, 0, 0, 0) + (address?.bytes ?? utf8(identity)) };
}

/** As text in lower case, whatever its type. It is the peer's word, and may have any bytes. */
export function readIdentity(body: ByteString): string {
  const [type, data] = [body.charCodeAt(0), body.slice(4)];
  const isAddress =
    (type === IdType.IPV4 && data.length === 4) || (type === IdType.IPV6 && data.length === 16);
  return isAddress ? new Address(data).toString() : foldCase(data);
}

export function selectorsPayload(kind: number, selectors: readonly Selector[]): Payload {
  return { kind, body: writeSelectors(selectors) };
}

export function writeSelectors(selectors: readonly Selector[]): ByteString {
  const each = ({ protocol, firstPort, lastPort, first, last }: Selector): ByteString =>
    u8(first.length === 4 ? 7 : 8, protocol) +
    u16(8 + 2 * first.length) +
    u16(firstPort) +
    u16(lastPort) +
    first +
    last;
  return u8(selectors.length, 0, 0, 0) + selectors.map(each).join("");
}

/** Those of a type that is not known are left out (§2.9), and so are those that admit nothing. */
export function readSelectors(body: ByteString): Selector[] {
  const wire = readerOf(body);
  const count = wire.u32() >>> 24;
  const all = wire.repeat(() => ({
    type: wire.u8(),
    protocol: wire.u8(),
    rest: readSized(wire, 4),
  }));
  if (all.length !== count) throw new WireError("the selectors are not as many as they say");
  const known = all.flatMap(({ type, protocol, rest }) => {
    const size = ADDRESS_BYTES_BY_TS_TYPE.get(type);
    if (size === undefined) return [];
    if (rest.length !== 4 + 2 * size) throw new WireError("a selector has a wrong length");
    const fields = readerOf(rest);
    const [firstPort, lastPort] = [fields.u16(), fields.u16()];
    const [first, last] = [fields.bytes(size), fields.bytes(size)];
    return first <= last && firstPort <= lastPort
      ? { protocol, firstPort, lastPort, first, last }
      : [];
  });
  return known.slice(0, MAX_SELECTORS);
}

export const DELETE_IKE_SA: Payload = { kind: Kind.DELETE, body: u8(SaProtocol.IKE, 0) + u16(0) };

/** @param spis Our inbound ones. */
export function deletePayload(spis: readonly number[]): Payload {
  return {
    kind: Kind.DELETE,
    body: u8(SaProtocol.ESP, 4) + u16(spis.length) + spis.map(u32).join(""),
  };
}

export function deletionsIn(body: Body): { readonly isOfIkeSa: boolean; readonly spis: number[] } {
  const deletions = body.all(Kind.DELETE).map((bytes) => {
    const wire = readerOf(bytes);
    const [protocol, size, count] = [wire.u8(), wire.u8(), wire.u16()];
    if (size * count !== wire.remaining || size !== (protocol === SaProtocol.IKE ? 0 : 4))
      throw new WireError("a deletion has a wrong length");
    return { protocol, spis: protocol === SaProtocol.ESP ? wire.repeat(() => wire.u32()) : [] };
  });
  return {
    isOfIkeSa: deletions.some(({ protocol }) => protocol === SaProtocol.IKE),
    spis: deletions.flatMap(({ spis }) => spis),
  };
}
