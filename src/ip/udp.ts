/** UDP with its IP header, for where the system cannot send it, or another program has the port. */
import { fromByteString } from "../core/bytes.js";
import type { Endpoint } from "../core/endpoint.js";
import { checksum, pseudoHeader } from "./checksum.js";
import { ipHeader, IPV4_HEADER_BYTES } from "./header.js";
import { IPV6_HEADER_BYTES } from "./icmpv6.js";

const UDP_HEADER_BYTES = 8;
export const UDP_OVERHEAD_BYTES = IPV4_HEADER_BYTES + UDP_HEADER_BYTES;
export const PROTOCOL_UDP = 17;

export function udpPacket(from: Endpoint, to: Endpoint, payload: Uint8Array): Buffer {
  const addresses = fromByteString(from.address.bytes + to.address.bytes);
  const datagram = Buffer.concat([Buffer.alloc(UDP_HEADER_BYTES), payload]);
  datagram.writeUInt16BE(from.port, 0);
  datagram.writeUInt16BE(to.port, 2);
  datagram.writeUInt16BE(datagram.length, 4);
  const sum = checksum(...pseudoHeader(addresses, PROTOCOL_UDP, datagram.length), datagram);
  datagram.writeUInt16BE(sum || 0xffff, 6);
  return Buffer.concat([ipHeader(addresses, PROTOCOL_UDP, datagram.length), datagram]);
}

/**
 * Of a packet that a frame filter has found to be UDP, with no IP options. The checksum is let be:
 * where hardware is meant to fill it in, a packet socket sees it blank.
 */
export function udpPayload(packet: Buffer): Buffer | undefined {
  const start = (packet[0] ?? 0) >> 4 === 4 ? IPV4_HEADER_BYTES : IPV6_HEADER_BYTES;
  if (packet.length < start + UDP_HEADER_BYTES) return undefined;
  const end = start + packet.readUInt16BE(start + 4);
  return end <= packet.length ? packet.subarray(start + UDP_HEADER_BYTES, end) : undefined;
}
