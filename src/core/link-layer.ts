import type { Address, Family } from "./address.js";
import type { BoundSocket, Receiver } from "./datagram.js";
import type { NetworkInterface } from "./interface.js";
import type { Mac } from "./mac.js";
import type { Stop } from "./stop.js";

/**
 * What a frame socket carries. "ipv6" hears only what hosts say of their addresses, and "ipv4" nothing.
 * The last two hear what comes to a DHCP client's port.
 */
export type FrameKind = "arp" | "ipv4" | "ipv6" | "dhcp-replies" | "dhcpv6-replies";

/** Whole packets, to and from Ethernet addresses. */
export interface FrameSocket {
  send(packet: Uint8Array, to: Mac): void;
  close(): void;
}

/** ICMP messages, routed as any packet is. It hears echo replies only. */
export interface EchoSocket {
  send(message: Uint8Array, to: Address): void;
  close(): void;
}

/** A row of the system's neighbour table, which has both ARP's and IPv6's. */
export interface Neighbour {
  readonly interfaceName: string;
  readonly address: Address;
  readonly mac: Mac;
}

/** What it takes to talk to a host that has no address yet. Opening a socket throws, with the system's `code`. */
export interface LinkLayer {
  /** All IPv4 datagrams that come to the port by this interface, broadcasts too. */
  bindPort(on: NetworkInterface, port: number, receive: Receiver): BoundSocket;
  openFrames(
    on: NetworkInterface,
    kind: FrameKind,
    receive?: (packet: Buffer, from: Mac) => void,
  ): FrameSocket;
  openEchoes(family: Family, receive: (message: Buffer, from: Address) => void): EchoSocket;
  neighbours(): Neighbour[];
  /** Tells of those that there are now, and then of each that comes or changes. */
  watchNeighbours(listener: (neighbour: Neighbour) => void): Stop;
}

export const NEEDS_ADDON =
  'this needs the native addon, which "hearth rebuild" builds with a C compiler';
