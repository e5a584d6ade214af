import type { Address } from "../core/address.js";
import type { ByteString } from "../core/bytes.js";
import type { Prefix } from "../core/prefix.js";
import type { Label, Name } from "../dns/name.js";

/** The priorities for a link's elections. Zero is no candidate (RFC 7788 §4). */
export interface Capabilities {
  readonly mdns: number;
  readonly prefixDelegation: number;
  readonly dhcpv6: number;
  readonly dhcpv4: number;
}

export interface DelegatedZone {
  readonly zone: Name;
  /** Absent for a zone that the global DNS has. */
  readonly server?: Address;
  readonly isBrowsed: boolean;
  readonly isLegacyBrowsed: boolean;
  readonly isSearched: boolean;
}

/** An external connection, as far as naming goes. */
export interface Connection {
  readonly resolvers: readonly Address[];
  /** The first of its search domains, which names its provisioning domain. */
  readonly domain?: Name;
}

/** What a node's data says about naming (RFC 7788 §10). */
export interface Announcement {
  readonly userAgent: ByteString;
  readonly capabilities: Capabilities;
  readonly addresses: readonly { readonly endpoint: number; readonly address: Address }[];
  readonly names: readonly { readonly label: Label; readonly address: Address }[];
  readonly zones: readonly DelegatedZone[];
  readonly domain?: Name;
  readonly connections: readonly Connection[];
  /** The value of Hearth's own TLV. Absent for any other implementation. */
  readonly hearth?: ByteString;
}

/** A reachable node. */
export interface HncpNode {
  readonly id: ByteString;
  /** Only those that the peer publishes too. An endpoint's identifier is its interface's index. */
  readonly peerings: readonly {
    readonly endpoint: number;
    readonly peer: ByteString;
    readonly peerEndpoint: number;
  }[];
  /** Absent if it has no version TLV. The same object for as long as the node's data stays the same. */
  readonly announcement?: Announcement;
  /** Those that it has assigned to its links. */
  readonly prefixes: readonly Prefix[];
}
