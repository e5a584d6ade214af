/** The second half of an IPv6 address, which the host chooses. */
import { Address } from "../../core/address.js";
import { type ByteString, joined } from "../../core/bytes.js";
import type { Prefix } from "../../core/prefix.js";
import { type Client, ETHERNET } from "../../dhcp/lease.js";

export type InterfaceId = ByteString;

const HALF = 8;

/** The hardware type with which FireWire puts its EUI-64 in the client identifier. */
const EUI_64 = 27;

export function idOf({ bytes }: Address): InterfaceId {
  return bytes.slice(HALF);
}

export function addressIn({ base }: Prefix, id: InterfaceId): Address {
  return new Address(joined(base.bytes.slice(0, HALF), id));
}

export function haveOnePrefix(a: Address, b: Address): boolean {
  return a.bytes.startsWith(b.bytes.slice(0, HALF));
}

/** Like `::53` or `::c0a8:105`. A random one starts so once in four billion times. */
export function isHandSet(id: InterfaceId): boolean {
  return id.startsWith("\0\0\0\0");
}

/** By the two bytes that are put in the middle of a MAC. A random one has them once in 65,536 times. */
export function isMadeFromMac(id: InterfaceId): boolean {
  return id.startsWith("\xff\xfe", 3);
}

/** Those that follow from its MAC or its client identifier (RFC 4291, appendix A). */
export function derivedIds({ mac, clientId = "" }: Client): InterfaceId[] {
  const inClientId = [ETHERNET, EUI_64].includes(clientId.charCodeAt(0)) ? clientId.slice(1) : "";
  return [...new Set([mac, inClientId])].flatMap((hardware) => {
    const eui64 =
      hardware.length === 6 ? `${hardware.slice(0, 3)}\xff\xfe${hardware.slice(3)}` : hardware;
    return eui64.length === HALF
      ? [String.fromCharCode(eui64.charCodeAt(0) ^ 2) + eui64.slice(1)]
      : [];
  });
}
