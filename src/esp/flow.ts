/** What policy looks at in an IP packet. */
import type { ByteString } from "../core/bytes.js";

export const Protocol = {
  ICMP: 1,
  IPV4: 4,
  TCP: 6,
  UDP: 17,
  IPV6: 41,
  ICMPV6: 58,
  NONE: 59,
  SCTP: 132,
} as const;

const WITH_PORTS = new Set<number>([Protocol.TCP, Protocol.UDP, Protocol.SCTP]);

/** Hop-by-hop options, routing and destination options, which are skipped (RFC 4301 §4.4.1.1). */
const SKIPPED_HEADERS = new Set([0, 43, 60]);
const FRAGMENT_HEADER = 44;

export interface Flow {
  readonly source: ByteString;
  readonly destination: ByteString;
  readonly protocol: number;
  /** For ICMP, both are its type and code. Absent where they cannot be seen. */
  readonly sourcePort?: number;
  readonly destinationPort?: number;
  /** Where the protocol's own header begins, and where the packet ends. */
  readonly start: number;
  readonly end: number;
  readonly fragment?: "first" | "later";
}

type Outline = Pick<Flow, "protocol" | "start" | "end" | "fragment">;

/** Gives nothing for what is not an IP packet. */
export function flowOf(packet: Buffer): Flow | undefined {
  const version = (packet[0] ?? 0) >> 4;
  const outline =
    version === 4 ? ipv4Outline(packet) : version === 6 ? ipv6Outline(packet) : undefined;
  if (!outline || outline.start > outline.end || outline.end > packet.length) return undefined;

  const { protocol, start, end, fragment } = outline;
  const [at, size] = version === 4 ? [12, 4] : [8, 16];
  const isIcmp = protocol === Protocol.ICMP || protocol === Protocol.ICMPV6;
  const hasPorts = fragment !== "later" && start + 4 <= end && (isIcmp || WITH_PORTS.has(protocol));
  return {
    source: packet.toString("latin1", at, at + size),
    destination: packet.toString("latin1", at + size, at + 2 * size),
    protocol,
    sourcePort: hasPorts ? packet.readUInt16BE(start) : undefined,
    destinationPort: hasPorts ? packet.readUInt16BE(isIcmp ? start : start + 2) : undefined,
    start,
    end,
    fragment,
  };
}

function ipv4Outline(packet: Buffer): Outline | undefined {
  const start = 4 * (packet.readUInt8(0) & 0xf);
  if (start < 20 || packet.length < start) return undefined;
  const bits = packet.readUInt16BE(6);
  const fragment = bits & 0x1fff ? "later" : bits & 0x2000 ? "first" : undefined;
  return { protocol: packet.readUInt8(9), start, end: packet.readUInt16BE(2), fragment };
}

function ipv6Outline(packet: Buffer): Outline | undefined {
  if (packet.length < 40) return undefined;
  let [protocol, start] = [packet.readUInt8(6), 40];
  let fragment: Flow["fragment"];
  while (fragment !== "later" && (SKIPPED_HEADERS.has(protocol) || protocol === FRAGMENT_HEADER)) {
    if (start + 8 > packet.length) return undefined;
    const isFragment = protocol === FRAGMENT_HEADER;
    if (isFragment) fragment = packet.readUInt16BE(start + 2) >> 3 ? "later" : "first";
    protocol = packet.readUInt8(start);
    start += isFragment ? 8 : 8 + 8 * packet.readUInt8(start + 1);
  }
  return { protocol, start, end: 40 + packet.readUInt16BE(4), fragment };
}
