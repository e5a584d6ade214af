/** What DNCP itself reads in a node's data (RFC 7787 §7.3). */
import { type ByteString, fromByteString } from "../core/bytes.js";
import { type Identity, keyOf, type Leaf, TYPES } from "./message.js";
import type { Profile } from "./profile.js";
import { decodeTlvs, encodeTlv, type Tlv, u32, u32At } from "./tlv.js";

export interface Peering {
  readonly endpoint: number;
  readonly peer: ByteString;
  readonly peerEndpoint: number;
}

export function peerTlv(peer: Identity, endpoint: number): ByteString {
  return encodeTlv({ type: TYPES.peer, value: keyOf(peer) + u32(endpoint) });
}

export function keepAliveTlv(endpoint: number, intervalMs: number): ByteString {
  return encodeTlv({ type: TYPES.keepAliveInterval, value: u32(endpoint) + u32(intervalMs) });
}

interface Claim {
  readonly peering: Peering;
  /** The value of the Peer TLV that would confirm it. */
  readonly mirror: ByteString;
}

/** One whole version of a node's data. Its bytes are passed on even if they cannot all be read. */
export class Version {
  /** All but DNCP's own. The same array as before, if only those have changed. */
  readonly tlvs: readonly Tlv[];
  readonly originatedAt: number;
  /** By the value of the Peer TLV. */
  readonly claims = new Map<ByteString, Claim>();
  readonly #keepAlives = new Map<number, number>();

  constructor(
    { idBytes, fragments }: Profile,
    readonly id: ByteString,
    readonly leaves: readonly Leaf[],
    before?: Version,
  ) {
    this.originatedAt = Math.max(...leaves.map((leaf) => leaf.originatedAt));
    const rest: Tlv[] = [];
    for (const tlv of decodeTlvs(fromByteString(leaves.map(({ data }) => data).join(""))).tlvs) {
      if (tlv.type === TYPES.peer) this.#readPeer(tlv.value, idBytes);
      else if (tlv.type === TYPES.keepAliveInterval) this.#readKeepAlive(tlv.value);
      else if (tlv.type !== TYPES.fragmentCount || !fragments) rest.push(tlv);
    }
    this.tlvs = before && areAlike(before.tlvs, rest) ? before.tlvs : rest;
  }

  /** Absent for the profile's default. Endpoint zero stands for all (§7.3.2). */
  keepAliveMsOn(endpoint: number): number | undefined {
    return this.#keepAlives.get(endpoint) ?? this.#keepAlives.get(0);
  }

  peerCountOn(endpoint: number): number {
    return [...this.claims.values()].filter(({ peering }) => peering.endpoint === endpoint).length;
  }

  #readPeer(value: ByteString, idBytes: number): void {
    if (value.length < idBytes + 8) return;
    const peer = value.slice(0, idBytes);
    const [peerEndpoint, endpoint] = [u32At(value, idBytes), u32At(value, idBytes + 4)];
    if (peer === this.id) return;
    this.claims.set(value.slice(0, idBytes + 8), {
      peering: { endpoint, peer, peerEndpoint },
      mirror: this.id + u32(endpoint) + u32(peerEndpoint),
    });
  }

  #readKeepAlive(value: ByteString): void {
    if (value.length >= 8) this.#keepAlives.set(u32At(value, 0), u32At(value, 4));
  }
}

function areAlike(a: readonly Tlv[], b: readonly Tlv[]): boolean {
  const matches = ({ type, value }: Tlv, index: number): boolean =>
    type === b[index]?.type && value === b[index].value;
  return a.length === b.length && a.every(matches);
}
