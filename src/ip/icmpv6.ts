/** ICMPv6 with its IPv6 header, for messages that are addressed to a MAC. */
import { Address } from "../core/address.js";
import type { Mac } from "../core/mac.js";
import { checksum, pseudoHeader } from "./checksum.js";

export const IPV6_HEADER_BYTES = 40;
export const NEXT_HEADER = { hopByHop: 0, icmp: 58 } as const;

export const Icmpv6 = {
  echoRequest: 128,
  echoReply: 129,
  listenerQuery: 130,
  oldListenerReport: 131,
  routerSolicitation: 133,
  routerAdvertisement: 134,
  neighbourSolicitation: 135,
  neighbourAdvertisement: 136,
  listenerReport: 143,
} as const;

export const UNSPECIFIED = Address.of("::");
export const ALL_NODES = Address.of("ff02::1");
export const ALL_ROUTERS = Address.of("ff02::2");

/** Shows that a packet has passed no router (RFC 4861 §3.1). */
export const ON_LINK_HOP_LIMIT = 255;

/** A hop-by-hop header that says "this is MLD", padded. Hosts ignore a query without it. */
const ROUTER_ALERT = [NEXT_HEADER.icmp, 0, 5, 2, 0, 0, 1, 0];

export interface Icmpv6Packet {
  readonly source: Address;
  readonly destination: Address;
  readonly hopLimit: number;
  /** From its type on. The checksum is filled in on the way out. */
  readonly message: Buffer;
}

export function encodeIcmpv6({ source, destination, hopLimit, message }: Icmpv6Packet): Buffer {
  const extension = message[0] === Icmpv6.listenerQuery ? ROUTER_ALERT : [];
  const start = IPV6_HEADER_BYTES + extension.length;
  const packet = Buffer.alloc(start + message.length);
  packet.writeUInt8(0x60, 0);
  packet.writeUInt16BE(packet.length - IPV6_HEADER_BYTES, 4);
  packet.set([extension.length > 0 ? NEXT_HEADER.hopByHop : NEXT_HEADER.icmp, hopLimit], 6);
  packet.write(source.bytes + destination.bytes, 8, "latin1");
  packet.set(extension, IPV6_HEADER_BYTES);
  packet.set(message, start);
  packet.writeUInt16BE(sumOf(packet, message), start + 2);
  return packet;
}

/** Gives nothing for a packet that is damaged, or is not ICMPv6. */
export function decodeIcmpv6(packet: Buffer): Icmpv6Packet | undefined {
  if (packet.length < IPV6_HEADER_BYTES + 8 || packet.readUInt8(0) >> 4 !== 6) return undefined;
  const end = IPV6_HEADER_BYTES + packet.readUInt16BE(4);
  const isExtended = packet[6] === NEXT_HEADER.hopByHop;
  const protocol = packet[isExtended ? IPV6_HEADER_BYTES : 6];
  const start =
    IPV6_HEADER_BYTES + (isExtended ? 8 + 8 * packet.readUInt8(IPV6_HEADER_BYTES + 1) : 0);
  if (protocol !== NEXT_HEADER.icmp || end > packet.length || start + 8 > end) return undefined;

  const message = packet.subarray(start, end);
  if (sumOf(packet, message) !== 0) return undefined;
  const addressAt = (at: number): Address => new Address(packet.toString("latin1", at, at + 16));
  return {
    source: addressAt(8),
    destination: addressAt(24),
    hopLimit: packet.readUInt8(7),
    message,
  };
}

export function macOfGroup({ bytes }: Address): Mac {
  return `\x33\x33${bytes.slice(-4)}`;
}

function sumOf(packet: Buffer, message: Buffer): number {
  const addresses = packet.subarray(8, IPV6_HEADER_BYTES);
  return checksum(...pseudoHeader(addresses, NEXT_HEADER.icmp, message.length), message);
}
