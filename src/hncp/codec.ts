/** The TLVs of RFC 7788 §10 that bear on naming. */
import { Address } from "../core/address.js";
import { type ByteString, fromByteString } from "../core/bytes.js";
import { Prefix } from "../core/prefix.js";
import { type Tlv, u16, u32 } from "../dncp/tlv.js";
import type { CodePoints } from "../dns/code-points.js";
import { MAX_LABEL_BYTES } from "../dns/name.js";
import { unlessMalformed, WireReader } from "../dns/wire-reader.js";
import type { Announcement, DelegatedZone, HncpNode } from "./announcement.js";
import { decodeConnection, encodeConnection } from "./connection.js";

const TYPES = {
  version: 32,
  externalConnection: 33,
  assignedPrefix: 35,
  nodeAddress: 36,
  delegatedZone: 39,
  domainName: 40,
  nodeName: 41,
} as const;

const ZONE_FLAGS = { legacyBrowse: 4, browse: 2, search: 1 };

const IPV4_MAPPED = "\0".repeat(10) + "\xff\xff";
const UNSPECIFIED = Address.of("::");

/** Our TLV's type is from the private range, where anyone may have another meaning for it. */
const HEARTH_AGENT = "Hearth/";

/** The most important come first, in case there is no room for all. */
export function encodeAnnouncement(announcement: Announcement, codePoints: CodePoints): Tlv[] {
  const { hearth, domain, names, addresses, zones, connections } = announcement;
  const all = <Item>(
    type: number,
    items: readonly Item[],
    encode: (item: Item) => ByteString,
  ): Tlv[] => items.map((item) => ({ type, value: encode(item) }));
  return [
    { type: TYPES.version, value: encodeVersion(announcement) },
    ...(hearth === undefined ? [] : [{ type: codePoints["hncp-router-tlv"], value: hearth }]),
    ...(domain ? [{ type: TYPES.domainName, value: domain.wire }] : []),
    ...all(
      TYPES.nodeName,
      names,
      ({ address, label }) => widen(address) + String.fromCharCode(label.length) + label,
    ),
    ...all(TYPES.nodeAddress, addresses, ({ endpoint, address }) => u32(endpoint) + widen(address)),
    ...all(TYPES.delegatedZone, zones, encodeZone),
    ...all(TYPES.externalConnection, connections, encodeConnection),
  ];
}

export type Reading = Pick<HncpNode, "announcement" | "prefixes">;

/** A TLV that cannot be read is passed over. Without a version, all are (§4). */
export function decodeNodeData(tlvs: readonly Tlv[], codePoints: CodePoints): Reading {
  const all = <Item>(type: number, read: (wire: WireReader) => Item | undefined): Item[] =>
    tlvs
      .filter((tlv) => tlv.type === type)
      .map(({ value }) => new WireReader(fromByteString(value), { pointers: false }))
      .map((wire) => unlessMalformed(() => read(wire)))
      .filter((item) => item !== undefined);
  const [version] = all(TYPES.version, readVersion);
  if (!version) return { prefixes: [] };
  const [domain] = all(TYPES.domainName, (wire) => wire.name());
  const [hearth] = version.userAgent.startsWith(HEARTH_AGENT)
    ? all(codePoints["hncp-router-tlv"], rest)
    : [];
  const announcement: Announcement = {
    ...version,
    addresses: all(TYPES.nodeAddress, (wire) => ({
      endpoint: wire.u32(),
      address: readAddress(wire),
    })),
    names: all(TYPES.nodeName, readNodeName),
    zones: all(TYPES.delegatedZone, readZone),
    connections: all(TYPES.externalConnection, (wire) => decodeConnection(rest(wire))),
    ...(domain && { domain }),
    ...(hearth !== undefined && { hearth }),
  };
  return { announcement, prefixes: all(TYPES.assignedPrefix, readAssignedPrefix) };
}

function encodeVersion({ capabilities, userAgent }: Announcement): ByteString {
  const { mdns, prefixDelegation, dhcpv6, dhcpv4 } = capabilities;
  return u16(0) + u16((mdns << 12) | (prefixDelegation << 8) | (dhcpv6 << 4) | dhcpv4) + userAgent;
}

function readVersion(wire: WireReader): Pick<Announcement, "capabilities" | "userAgent"> {
  const bits = wire.u32();
  const nibble = (shift: number): number => (bits >>> shift) & 0xf;
  return {
    capabilities: {
      mdns: nibble(12),
      prefixDelegation: nibble(8),
      dhcpv6: nibble(4),
      dhcpv4: nibble(0),
    },
    // hnetd ends its own with a zero.
    userAgent: rest(wire).split("\0", 1).join(""),
  };
}

function encodeZone(delegated: DelegatedZone): ByteString {
  const { zone, server = UNSPECIFIED, isLegacyBrowsed, isBrowsed, isSearched } = delegated;
  const flags =
    (isLegacyBrowsed ? ZONE_FLAGS.legacyBrowse : 0) |
    (isBrowsed ? ZONE_FLAGS.browse : 0) |
    (isSearched ? ZONE_FLAGS.search : 0);
  return widen(server) + String.fromCharCode(flags) + zone.wire;
}

function readZone(wire: WireReader): DelegatedZone {
  const server = readAddress(wire);
  const flags = wire.u8();
  return {
    zone: wire.name(),
    ...(!server.equals(UNSPECIFIED) && { server }),
    isLegacyBrowsed: (flags & ZONE_FLAGS.legacyBrowse) !== 0,
    isBrowsed: (flags & ZONE_FLAGS.browse) !== 0,
    isSearched: (flags & ZONE_FLAGS.search) !== 0,
  };
}

function readNodeName(wire: WireReader): Announcement["names"][number] | undefined {
  const address = readAddress(wire);
  const label = wire.bytes(wire.u8());
  return label !== "" && label.length <= MAX_LABEL_BYTES ? { label, address } : undefined;
}

function readAssignedPrefix(wire: WireReader): Prefix | undefined {
  // Its endpoint and priority matter only to prefix assignment.
  wire.bytes(5);
  const length = wire.u8();
  if (length > 128) return undefined;
  const bytes = wire.bytes(Math.ceil(length / 8)).padEnd(16, "\0");
  const mappedBits = 8 * IPV4_MAPPED.length;
  return length >= mappedBits && bytes.startsWith(IPV4_MAPPED)
    ? new Prefix(narrow(bytes), length - mappedBits)
    : new Prefix(new Address(bytes), length);
}

function widen({ family, bytes }: Address): ByteString {
  return family === 4 ? IPV4_MAPPED + bytes : bytes;
}

function narrow(bytes: ByteString): Address {
  return new Address(bytes.startsWith(IPV4_MAPPED) ? bytes.slice(IPV4_MAPPED.length) : bytes);
}

function readAddress(wire: WireReader): Address {
  return narrow(wire.bytes(16));
}

function rest(wire: WireReader): ByteString {
  return wire.bytes(wire.remaining);
}
