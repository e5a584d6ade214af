/** What hosts and routers say on a link by ICMPv6. */
import { Address } from "../core/address.js";
import type { ByteString } from "../core/bytes.js";
import { Prefix, scopeOf } from "../core/prefix.js";
import {
  decodeIcmpv6,
  Icmpv6,
  type Icmpv6Packet,
  ON_LINK_HOP_LIMIT,
  UNSPECIFIED,
} from "../ip/icmpv6.js";
import { FLAGS, NdpOption } from "./advertisement.js";
import { readListenerReport } from "./listeners.js";

/** The settings on which a link's routers have to agree (RFC 4861 §6.2.7). Zero is "not said". */
export interface LinkParameters {
  readonly hopLimit: number;
  readonly isManaged: boolean;
  readonly hasOtherConfiguration: boolean;
  readonly mtu: number;
  readonly prefixes: readonly Prefix[];
}

export type Heard = { readonly source: Address } & (
  | { readonly kind: "solicitation" }
  | { readonly kind: "advertisement"; readonly parameters: LinkParameters }
  /** A host tests an address before it uses it (RFC 4862 §5.4), or announces one. */
  | { readonly kind: "claim"; readonly address: Address }
  /** The last three bytes of some or all of a host's addresses. */
  | { readonly kind: "groups"; readonly endings: readonly ByteString[] }
  | { readonly kind: "echo"; readonly message: Buffer }
);

/** Where the options of each message start. */
const HEADER_BYTES: Record<number, number> = {
  [Icmpv6.routerSolicitation]: 8,
  [Icmpv6.routerAdvertisement]: 16,
  [Icmpv6.neighbourSolicitation]: 24,
  [Icmpv6.neighbourAdvertisement]: 24,
};

/** Gives nothing for a packet that is malformed, or of another kind. */
export function readPacket(bytes: Buffer): Heard | undefined {
  const packet = decodeIcmpv6(bytes);
  if (!packet) return undefined;
  const { source, message } = packet;
  if (message[0] === Icmpv6.echoReply) return { kind: "echo", source, message };
  if (message[0] !== Icmpv6.listenerReport && message[0] !== Icmpv6.oldListenerReport)
    return readNeighbourDiscovery(packet);
  const endings = packet.hopLimit === 1 ? readListenerReport(message) : undefined;
  return endings && { kind: "groups", source, endings };
}

/** With the checks of RFC 4861 §6.1 and §7.1. */
function readNeighbourDiscovery({ source, hopLimit, message }: Icmpv6Packet): Heard | undefined {
  const [type = 0, code] = message;
  const start = HEADER_BYTES[type] ?? Infinity;
  const options = start <= message.length ? optionsIn(message.subarray(start)) : undefined;
  if (!options || hopLimit !== ON_LINK_HOP_LIMIT || code !== 0) return undefined;
  const ofType = (wanted: number): Buffer[] => options.filter((option) => option[0] === wanted);
  if (source.equals(UNSPECIFIED) && ofType(NdpOption.sourceMac).length > 0) return undefined;

  if (type === Icmpv6.routerSolicitation) return { kind: "solicitation", source };
  if (type !== Icmpv6.routerAdvertisement) {
    return { kind: "claim", source, address: new Address(message.toString("latin1", 8, 24)) };
  }
  if (scopeOf(source) !== "link-local") return undefined;
  const parameters = {
    hopLimit: message.readUInt8(4),
    isManaged: (message.readUInt8(5) & FLAGS.managed) !== 0,
    hasOtherConfiguration: (message.readUInt8(5) & FLAGS.otherConfiguration) !== 0,
    mtu: ofType(NdpOption.mtu)[0]?.readUInt32BE(4) ?? 0,
    prefixes: ofType(NdpOption.prefix)
      .filter(({ length }) => length === 32)
      .map((option) => new Prefix(new Address(option.toString("latin1", 16)), option.readUInt8(2))),
  };
  return { kind: "advertisement", source, parameters };
}

function optionsIn(bytes: Buffer): Buffer[] | undefined {
  const options: Buffer[] = [];
  for (let at = 0; at < bytes.length;) {
    const end = at + 8 * (bytes[at + 1] ?? 0);
    if (end === at || end > bytes.length) return undefined;
    options.push(bytes.subarray(at, end));
    at = end;
  }
  return options;
}
