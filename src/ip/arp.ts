/** ARP, for finding out whether an address is in use (RFC 826). */
import { Address } from "../core/address.js";
import { fromByteString } from "../core/bytes.js";
import type { Mac } from "../core/mac.js";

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
