import type { Address } from "./address.js";
import type { Counter } from "./counter.js";
import type { BoundSocket, Receiver } from "./datagram.js";
import type { Endpoint } from "./endpoint.js";
import type { HttpClient, HttpConnection } from "./http.js";
import type { NetworkInterface } from "./interface.js";
import { type LinkLayer, NEEDS_ADDON } from "./link-layer.js";
import type { Stop } from "./stop.js";
import type { Tunnels } from "./tunnels.js";

export interface Destination extends Endpoint {
  /** The address to send from. Absent to let the system choose. */
  readonly source?: Address;
}

/** A socket with one destination. */
export interface Channel {
  send(bytes: Uint8Array): void;
  close(): void;
}

/** A place in a multicast group on one link. */
export interface Membership {
  /** To the group, unless a neighbour is named. */
  send(bytes: Uint8Array, to?: Endpoint): void;
  close(): void;
}

export interface GroupOptions {
  /** No router passes on what it sends. Otherwise its hop limit is 255, which shows a neighbour that none has. */
  readonly staysOnLink?: boolean;
}

/** Changes this machine's own addresses. */
export interface AddressKeeper {
  /** Adds or renews one, which the system removes by itself when the time is up. Throws, with the system's `code`. */
  lend(on: NetworkInterface, address: Address, seconds: number): void;
  remove(on: NetworkInterface, address: Address): void;
}

/** A server's certificate chain and private key, in PEM. */
export interface TlsIdentity {
  readonly certificate: string;
  readonly key: string;
  /** The host names in a certificate of the user's own, wildcards too. */
  readonly names?: readonly string[];
}

/** What a server's certificate is held against. */
export interface Verification {
  /** A host name, or an address as text. */
  readonly name: string;
  /** In PEM. Absent for the system's. */
  readonly authorities?: string;
  /** Given while the clock is unset: a date that has surely passed, in milliseconds since 1970. */
  readonly earliestDate?: number;
}

/** One of the two is called, once, and never at once. Nothing can be sent before `ready`. */
export interface Handshake<Connection> {
  ready(connection: Connection): void;
  /** @param trouble A few printable words. */
  failed(trouble: string): void;
}

/** What each of two equals shows the other in TLS. */
export type Proof =
  | { readonly kind: "shared-key"; readonly key: Uint8Array }
  | {
      readonly kind: "certificate";
      readonly identity: TlsIdentity;
      /** For DNS, which says so in the handshake (RFC 9103 §7.1). */
      readonly dns?: { readonly serverName?: string };
    };

/** The trouble with a peer that speaks TLS, but whose proof does not go with ours. */
export const WRONG_PROOF = "it has another key, or another method of trust";

/** TLS with a peer that has the shared key, or else the key of its chain's first certificate. */
export interface MutualTls {
  readonly stream: Stream;
  /** In DER, as the peer sent it: nothing else has been checked. Empty with a shared key. */
  readonly chain: readonly Uint8Array[];
}

/** Is asked before a handshake, and gives nothing to refuse it. `close` works during it or after. */
export type Admit = (peer: Endpoint, close: Stop) => Handshake<MutualTls> | undefined;

/** Picks out the peers that are to prove themselves by TLS, on a port where the rest need not. */
export type SideDoor = (
  peer: Endpoint,
) => { readonly proof: Proof; readonly admit: Admit } | undefined;

export interface StreamEvents {
  data(bytes: Uint8Array): void;
  /** The peer will send no more, though it may still read. */
  end(): void;
  /** What was written has left, after `write` returned false. */
  drain(): void;
  close(): void;
}

export interface Stream {
  readonly peer: Endpoint;
  /** Absent until it is connected. */
  readonly localAddress?: Address;
  listen(events: StreamEvents): void;
  /** False means that the peer is slow, and the bytes wait in memory. */
  write(bytes: Uint8Array): boolean;
  setReading(reading: boolean): void;
  /** Closes once what was written has left. */
  end(): void;
  destroy(): void;
  /** Closes with a reset, which also drops what the system has yet to send. */
  abort(): void;
}

/** Opening a socket fails with an error whose `code` is the system's, such as EADDRINUSE. */
export interface Network {
  /** Absent without the addon. */
  readonly linkLayer?: LinkLayer;
  /** Absent without the addon. */
  readonly addresses?: AddressKeeper;
  /** Absent without the addon. */
  readonly tunnels?: Tunnels;
  /** Absent without the addon. The capacity is a power of two. */
  readonly openCounter?: (capacityBytes: number) => Counter;
  interfaces(): readonly NetworkInterface[];
  onInterfacesChange(listener: () => void): Stop;
  bindUdp(local: Endpoint, receive: Receiver): Promise<BoundSocket>;
  /** Sends from a fresh, random port. `fail` hears of ICMP errors. */
  connectUdp(
    remote: Destination,
    receive: Receiver,
    fail: (error: Error) => void,
  ): Promise<Channel>;
  /** Shares the port with other programs, and hears only the group or broadcast address, on this interface. */
  joinGroup(
    group: Endpoint,
    on: NetworkInterface,
    receive: Receiver,
    options?: GroupOptions,
  ): Promise<Membership>;
  /** With `identity` it speaks TLS. `accept` comes before the handshake, so it can spare us that. */
  listenTcp(
    local: Endpoint,
    accept: (stream: Stream) => void,
    identity?: () => TlsIdentity,
    sideDoor?: SideDoor,
  ): Promise<Stop>;
  /** Returns at once. A connection that fails closes. Opportunistic TLS checks no certificate. */
  connectTcp(remote: Destination, security?: "opportunistic-tls"): Stream;
  /** Speaks HTTP/2 and HTTP/1.1. */
  listenHttps(
    local: Endpoint,
    accept: (connection: HttpConnection) => void,
    identity: () => TlsIdentity,
  ): Promise<Stop>;
  /** Returns the way to close it, during the handshake or after. */
  connectTls(remote: Destination, verification: Verification, handshake: Handshake<Stream>): Stop;
  /** The same, where both ends prove themselves. */
  connectMutualTls(remote: Destination, proof: Proof, handshake: Handshake<MutualTls>): Stop;
  listenMutualTls(local: Endpoint, proof: Proof, admit: Admit): Promise<Stop>;
  /** As `connectTls`, for HTTP/2. */
  connectHttps(
    remote: Destination,
    verification: Verification,
    handshake: Handshake<HttpClient>,
  ): Stop;
}

/** @throws Error where there is none. */
export function linkLayerOf({ linkLayer }: Network): LinkLayer {
  if (linkLayer) return linkLayer;
  throw new Error(NEEDS_ADDON);
}
