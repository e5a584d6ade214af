/** From a captured frame to the UDP datagram in it. */
import { Address } from "../core/address.js";
import type { Endpoint } from "../core/endpoint.js";
import { WireError } from "../dns/wire-reader.js";
import type { Packet } from "./capture.js";

interface CapturedDatagram {
  readonly from: Endpoint;
  readonly to: Endpoint;
  /** As much of it as was captured. */
  readonly payload: Buffer;
}

const ETHERNET = 1;
const VLAN_TAGS = [0x8100, 0x88a8, 0x9100];
const IP_TYPES = [0x0800, 0x86dd];
const UDP = 17;

/** For each link type: how long its header is, and where that has an Ethernet type. */
const LINKS = new Map<number, { readonly bytes: number; readonly typeAt?: number }>([
  [ETHERNET, { bytes: 14, typeAt: 12 }],
  // Linux's "any" interface, in its two versions.
  [113, { bytes: 16, typeAt: 14 }],
  [276, { bytes: 20, typeAt: 0 }],
  // The BSDs' loopback.
  [0, { bytes: 4 }],
  [108, { bytes: 4 }],
  ...[12, 101, 228, 229].map((type) => [type, { bytes: 0 }] as const),
]);

/** Gives nothing for any other packet. @throws WireError */
export function datagramIn({ linkType, bytes }: Packet): CapturedDatagram | undefined {
  const link = LINKS.get(linkType);
  if (!link) throw new WireError(`its link type, ${linkType}, is not one that can be read`);
  let { bytes: start, typeAt } = link;
  while (typeAt !== undefined && VLAN_TAGS.includes(shortAt(bytes, typeAt)))
    typeAt = (start += 4) - 2;
  if (typeAt !== undefined && !IP_TYPES.includes(shortAt(bytes, typeAt))) return undefined;

  const ip = bytes.subarray(start);
  const version = shortAt(ip, 0) >> 12;
  const isUdp =
    version === 4
      ? ip[9] === UDP && (shortAt(ip, 6) & 0x1fff) === 0
      : version === 6 && ip[6] === UDP;
  if (!isUdp) return undefined;
  const [addressAt, size] = version === 4 ? [12, 4] : [8, 16];
  const udp = ip.subarray(version === 4 ? Math.max(20, 4 * (ip.readUInt8() & 0xf)) : 40);
  const end = shortAt(udp, 4);
  const endpoint = (index: number): Endpoint => ({
    address: new Address(
      ip.toString("latin1", addressAt + size * index, addressAt + size * (index + 1)),
    ),
    port: shortAt(udp, 2 * index),
  });
  return { from: endpoint(0), to: endpoint(1), payload: udp.subarray(8, end) };
}

function shortAt(bytes: Buffer, at: number): number {
  if (at + 2 > bytes.length) throw new WireError("it is cut short");
  return bytes.readUInt16BE(at);
}
