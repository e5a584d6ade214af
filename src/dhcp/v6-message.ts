/** The DHCPv6 message, from a client or a relay (RFC 8415 §8 and §9). */
import { type ByteString, fromByteString } from "../core/bytes.js";
import type { V6Options } from "../delegation/offer.js";
import { WireWriter } from "../dns/wire-writer.js";

export const V6Type = {
  reply: 7,
  informationRequest: 11,
  relayForward: 12,
  relayReply: 13,
} as const;

export const V6Option = {
  clientId: 1,
  serverId: 2,
  addresses: 3,
  temporaryAddresses: 4,
  optionRequest: 6,
  elapsedTime: 8,
  relayMessage: 9,
  statusCode: 13,
  interfaceId: 18,
  dnsServers: 23,
  domainList: 24,
  prefixes: 25,
  refreshTime: 32,
  maxRetransmission: 83,
} as const;

/** How a DUID begins that is made of an Ethernet address, or of 16 bytes (§11.4, §11.5). */
export const DUID_LL = "\0\x03\0\x01";
export const DUID_UUID = "\0\x04";

export interface V6Message {
  readonly type: number;
  /** What an answer repeats: the transaction ID, or a relay's hop count and addresses. */
  readonly header: ByteString;
  /** Of an option that comes twice, the last. */
  readonly options: ReadonlyMap<number, ByteString>;
  readonly allOptions: V6Options;
}

/** Gives nothing for a message that is malformed. */
export function decodeV6(wire: ByteString): V6Message | undefined {
  const bytes = fromByteString(wire);
  const [type = 0] = bytes;
  const start = type === V6Type.relayForward || type === V6Type.relayReply ? 34 : 4;
  const allOptions: [number, ByteString][] = [];
  let at = start;
  while (at + 4 <= bytes.length) {
    const end = at + 4 + bytes.readUInt16BE(at + 2);
    allOptions.push([bytes.readUInt16BE(at), wire.slice(at + 4, end)]);
    at = end;
  }
  return at === bytes.length
    ? { type, header: wire.slice(1, start), options: new Map(allOptions), allOptions }
    : undefined;
}

export function encodeV6({
  type,
  header,
  options,
}: Pick<V6Message, "type" | "header"> & {
  readonly options: Iterable<V6Options[number]>;
}): ByteString {
  const wire = new WireWriter();
  wire.u8(type);
  wire.bytes(header);
  for (const [code, value] of options) {
    wire.u16(code);
    wire.u16(value.length);
    wire.bytes(value);
  }
  return wire.toByteString();
}
