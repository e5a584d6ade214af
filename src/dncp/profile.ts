import type { ByteString } from "../core/bytes.js";

export interface TrickleSettings {
  readonly shortestMs: number;
  readonly doublings: number;
  /** RFC 6206's k: a node keeps quiet if it has heard this many agree with it. */
  readonly redundancy: number;
}

/** What a protocol that is built on DNCP has to settle (RFC 7787 §9). */
export interface Profile {
  readonly idBytes: number;
  /** Already cut to its length. */
  readonly hash: (bytes: ByteString) => ByteString;
  readonly trickle: TrickleSettings;
  /** Without them, a peer on a datagram endpoint stays until it is dropped. */
  readonly keepAlive?: { readonly intervalMs: number; readonly multiplier: number };
  /** How long an unreachable node's data is kept, in case it comes back. */
  readonly graceMs: number;
  /** A datagram is filled up to this. Only a TLV that is larger makes a larger one. */
  readonly datagramBytes: number;
  readonly limits: {
    /** One sender may bring half of them. */
    readonly nodes: number;
    /** One endpoint may have two thirds of them. */
    readonly peers: number;
    /** For each node. */
    readonly dataBytes: number;
  };
  /** With more neighbours than this on a link, each peers only with the highest (§6.2). */
  readonly denseAbove?: number;
  /** Reads an age of 25 days or more as a negative one, by its size, for a peer that has that fault. */
  readonly expectsNegativeAges?: boolean;
  /** The Custom TLV of draft-ietf-homenet-dncp §7.2.4. */
  readonly hasCustomTlv?: boolean;
  /** Node data in fragments, which an identifier's last bytes number (the same draft, §6.3). */
  readonly fragments?: { readonly numberBytes: number; readonly dataBytes: number };
}
