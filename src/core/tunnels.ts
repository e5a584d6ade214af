/** What a tunnel in user space needs of the machine. */
import type { Address } from "./address.js";
import type { BoundSocket, Receiver } from "./datagram.js";
import type { Endpoint } from "./endpoint.js";
import type { Prefix } from "./prefix.js";
import type { Stop } from "./stop.js";

/** An interface that is up, and has a route to some address. */
export interface Way {
  readonly interfaceName: string;
  /** Changes when an interface is removed and made again. */
  readonly index: number;
  /** What the system would send from. */
  readonly source: Address;
  readonly mtu: number;
}

/** Some of what this machine sends. */
export interface Traffic {
  readonly to: Prefix;
  /** An IP protocol's number. Absent for all. */
  readonly protocol?: number;
  /** At the far end. Absent for all. */
  readonly ports?: readonly [first: number, last: number];
}

export interface Steering extends Traffic {
  /** It goes into the tunnel from this address of the tunnel's, or is refused at once. Absent for it to go as it otherwise would. */
  readonly source?: Address | "nowhere";
}

export interface TunAddress {
  readonly address: Address;
  readonly prefixLength: number;
}

/** An interface whose packets are this program's. All but `write` and `close` throw, with the system's `code`. */
export interface Tun {
  readonly name: string;
  /** Hands the system an IP packet. One that it will not take is dropped. */
  write(packet: Uint8Array): void;
  /** Brings it up, without multicast, and with just these addresses. */
  configure(mtu: number, addresses: readonly TunAddress[]): void;
  /** Replaces the last list. The first entry that fits a packet decides. */
  steer(steering: readonly Steering[]): void;
  /** Its addresses and its steering go with it. */
  close(): void;
}

/** Opening fails with an error whose `code` is the system's. */
export interface Tunnels {
  /** @param name It may end in `%d`, for the first number that is free. @param receive May keep the packet. */
  open(name: string, receive: (packet: Buffer) => void): Tun;
  /** With an interface, what it sends leaves by that one, whatever is steered. */
  bindUdp(local: Endpoint, receive: Receiver, interfaceName?: string): BoundSocket;
  /** The one that the system prefers comes first. None is a `Tun` of ours. */
  waysTo(address: Address): readonly Way[];
  /** At once, and perhaps when nothing has changed. */
  onWaysChange(listener: () => void): Stop;
}
