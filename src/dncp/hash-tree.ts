/** The nodes that can be reached (RFC 7787 §4.6), and the hash over them (§4.1). */
import type { ByteString } from "../core/bytes.js";
import type { Leaf } from "./message.js";
import type { Profile } from "./profile.js";
import { type Tlv, u32 } from "./tlv.js";
import type { Peering, Version } from "./version.js";

/** A reachable node. It is the same object for as long as nothing in it changes. */
export interface DncpNode {
  readonly id: ByteString;
  /** All but DNCP's own. The same array for as long as they stay the same. */
  readonly tlvs: readonly Tlv[];
  /** Only those that the peer publishes too. */
  readonly peerings: readonly Peering[];
}

export interface HashTree {
  readonly hash: ByteString;
  /** Both are in the order of their identifiers. */
  readonly nodes: ReadonlyMap<ByteString, DncpNode>;
  readonly leaves: ReadonlyMap<ByteString, Leaf>;
  /** When the data of one of them gets too old to lead anywhere. */
  readonly goodUntil: number;
}

/** Beyond this, data's age would soon overflow its field. */
const OLDEST_MS = 2 ** 32 - 2 ** 15;

export function emptyTree({ hash }: Profile): HashTree {
  return { hash: hash(""), nodes: new Map(), leaves: new Map(), goodUntil: Infinity };
}

interface Ground {
  readonly root: Version;
  readonly versionOf: (id: ByteString) => Version | undefined;
  readonly now: number;
}

export function growTree(profile: Profile, ground: Ground, before: HashTree): HashTree {
  const nodes = new Map<ByteString, DncpNode>();
  const leaves = new Map<ByteString, Leaf>();
  let state = "";
  let goodUntil = Infinity;
  for (const [version, peerings] of [...traverse(ground)].sort(([a], [b]) =>
    a.id < b.id ? -1 : 1,
  )) {
    const { id, tlvs, originatedAt } = version;
    const known = before.nodes.get(id);
    const isSame = known?.tlvs === tlvs && areAlike(known.peerings, peerings);
    nodes.set(id, isSame ? known : { id, tlvs, peerings });
    for (const leaf of version.leaves) {
      leaves.set(leaf.id, leaf);
      state += u32(leaf.sequence) + leaf.hash;
    }
    if (isFresh(version, ground.now)) goodUntil = Math.min(goodUntil, originatedAt + OLDEST_MS);
  }
  return { hash: profile.hash(state), nodes, leaves, goodUntil };
}

function traverse({ root, versionOf, now }: Ground): Map<Version, Peering[]> {
  const reached = new Map<Version, Peering[]>([[root, []]]);
  // A map's iterator also visits what is added on the way.
  for (const [version, confirmed] of reached) {
    for (const { peering, mirror } of version.claims.values()) {
      const peer = peering.peer === root.id ? root : versionOf(peering.peer);
      if (!peer?.claims.has(mirror)) continue;
      if (!reached.has(peer) && isFresh(version, now)) reached.set(peer, []);
      confirmed.push(peering);
    }
  }
  return reached;
}

function isFresh({ originatedAt }: Version, now: number): boolean {
  return now < originatedAt + OLDEST_MS;
}

function areAlike(a: readonly Peering[], b: readonly Peering[]): boolean {
  const matches = ({ endpoint, peer, peerEndpoint }: Peering, index: number): boolean => {
    const other = b[index];
    return (
      other?.peer === peer && other.endpoint === endpoint && other.peerEndpoint === peerEndpoint
    );
  };
  return a.length === b.length && a.every(matches);
}
