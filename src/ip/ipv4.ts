/** Packets for hosts that the system cannot reach by itself, since they have no address yet. */
import { Address } from "../core/address.js";
import { fromByteString } from "../core/bytes.js";
import type { Endpoint } from "../core/endpoint.js";
import type { Mac } from "../core/mac.js";
import { checksum, pseudoHeader } from "./checksum.js";

const IP_HEADER_BYTES = 20;
export const UDP_OVERHEAD_BYTES = IP_HEADER_BYTES + 8;
const PROTOCOL_UDP = 17;

export function udpPacket(from: Endpoint, to: Endpoint, payload: Uint8Array): Buffer {
  const packet = Buffer.alloc(UDP_OVERHEAD_BYTES + payload.length);
  const [header, datagram] = [
    packet.subarray(0, IP_HEADER_BYTES),
    packet.subarray(IP_HEADER_BYTES),
  ];
  header.writeUInt8(0x45, 0);
  header.writeUInt16BE(packet.length, 2);
  header.set([64, PROTOCOL_UDP], 8);
  header.write(from.address.bytes + to.address.bytes, 12, "latin1");
  header.writeUInt16BE(checksum(header), 10);

  datagram.writeUInt16BE(from.port, 0);
  datagram.writeUInt16BE(to.port, 2);
  datagram.writeUInt16BE(datagram.length, 4);
  datagram.set(payload, 8);
  const sum = checksum(
    ...pseudoHeader(header.subarray(12), PROTOCOL_UDP, datagram.length),
    datagram,
  );
  datagram.writeUInt16BE(sum || 0xffff, 6);
  return packet;
}

/** Ethernet, IPv4, and the lengths of their addresses. */
const ARP_OPENING = "\x00\x01\x08\x00\x06\x04";
const ARP_BYTES = 28;

export interface Station {
  readonly mac: Mac;
  readonly address: Address;
}

export function arpRequest(from: Station, wanted: Address): Buffer {
  return fromByteString(
    `${ARP_OPENING}\x00\x01${from.mac}${from.address.bytes}\0\0\0\0\0\0${wanted.bytes}`,
  );
}

/** Who sent a request or a reply. */
export function arpSender(packet: Buffer): Station | undefined {
  if (packet.length < ARP_BYTES || packet.toString("latin1", 0, 6) !== ARP_OPENING)
    return undefined;
  return {
    mac: packet.toString("latin1", 8, 14),
    address: new Address(packet.toString("latin1", 14, 18)),
  };
}
