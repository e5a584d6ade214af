import type { ByteString } from "../core/bytes.js";

/**
 * Rendezvous hashing: every node bids for every name, and the highest bid has it. So a node that
 * comes or goes takes or leaves just its own share.
 */
export class Placement<Node> {
  readonly #seeds: Int32Array;

  /** @param salt The farm's own, so that an outsider cannot pick names that all have one home. */
  constructor(
    readonly nodes: readonly Node[],
    idOf: (node: Node) => string,
    private readonly salt = 0,
  ) {
    this.#seeds = Int32Array.from(nodes, (node) => hashOf(idOf(node), idOf(node).length, ~salt));
  }

  /** @param length How much of the text is the name. */
  homeOf(text: ByteString, length = text.length): Node | undefined {
    const hash = hashOf(text, length, this.salt);
    let [best, highest] = [0, -1];
    for (let index = 0; index < this.#seeds.length; index++) {
      const bid = this.#bid(index, hash);
      if (bid <= highest) continue;
      best = index;
      highest = bid;
    }
    return this.nodes[best];
  }

  /** The home, and then those that would succeed it. */
  first(count: number, text: ByteString, length = text.length): Node[] {
    const hash = hashOf(text, length, this.salt);
    const best: { node: Node; bid: number }[] = [];
    this.nodes.forEach((node, index) => {
      const bid = this.#bid(index, hash);
      if (bid <= (best[count - 1]?.bid ?? -1)) return;
      best.splice(1 + best.findLastIndex((each) => each.bid >= bid), 0, { node, bid });
      best.length = Math.min(count, best.length);
    });
    return best.map(({ node }) => node);
  }

  #bid(index: number, hash: number): number {
    return stir(hash ^ (this.#seeds[index] ?? 0)) >>> 2;
  }
}

/** Every node must reckon this alike, so it cannot change without the version of their messages. */
function hashOf(text: string, length: number, seed: number): number {
  let hash = seed;
  for (let at = 0; at < length; at++) {
    hash = Math.imul(hash ^ text.charCodeAt(at), 0x01000193);
    hash ^= hash >>> 13;
  }
  return stir(hash);
}

export function stir(value: number): number {
  value = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  value = Math.imul(value ^ (value >>> 13), 0xc2b2ae35);
  return value ^ (value >>> 16);
}
