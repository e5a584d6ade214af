import { formatHex } from "../core/mac.js";
import type { Announcement, Capabilities, HncpNode } from "../hncp/announcement.js";
import type { RouterId } from "../mesh/circuit.js";
import type { Chart } from "../mesh/mesh.js";
import { type Card, decodeCard } from "./card.js";

export interface Candidate {
  readonly id: RouterId;
  readonly capabilities: Capabilities;
}

export interface Member extends Candidate {
  readonly card: Card;
  readonly peerings: HncpNode["peerings"];
}

/** Another router that speaks HNCP. */
export interface Router extends Candidate, Pick<HncpNode, "peerings" | "prefixes"> {
  readonly announcement: Announcement;
  /** Absent unless it runs Hearth. */
  readonly card?: Card;
}

/** It runs Hearth, and trunks lead to it. */
type Fellow = Router & Member;

/** The winner first: by the one capability, then by all of them, then by identifier (RFC 7788 §7.3, §7.4). */
export function byElection(capability: keyof Capabilities): (a: Candidate, b: Candidate) => number {
  const valueOf = ({
    capabilities: { mdns, prefixDelegation, dhcpv6, dhcpv4 },
  }: Candidate): number => (mdns << 12) | (prefixDelegation << 8) | (dhcpv6 << 4) | dhcpv4;
  return (a, b) =>
    b.capabilities[capability] - a.capabilities[capability] ||
    valueOf(b) - valueOf(a) ||
    Number(b.id > a.id) - Number(b.id < a.id);
}

/** The primary first, then its secondaries, and then the stateless. */
export function inSuccession<Each extends Member>(members: readonly Each[]): Each[] {
  const byPriority = byElection("mdns");
  return members.toSorted(
    (a, b) => Number(a.card.isStateless) - Number(b.card.isStateless) || byPriority(a, b),
  );
}

const cards = new WeakMap<Announcement, Card | undefined>();

function cardIn(announcement: Announcement): Card | undefined {
  if (!cards.has(announcement)) cards.set(announcement, decodeCard(announcement.hearth ?? ""));
  return cards.get(announcement);
}

/** Who else is in the home at one moment. */
export class Census implements Chart {
  /** By ascending identifier, like the next three. */
  readonly routers: readonly Router[];
  readonly fellows: readonly Fellow[];
  /** Other implementations, and any Hearth that lies behind one. */
  readonly strangers: readonly Router[];
  /** Hearth routers that a trunk should lead to, and does not yet. */
  readonly awaited: readonly Router[];
  readonly peerings: HncpNode["peerings"];
  readonly #paths: ReadonlyMap<RouterId, readonly RouterId[]>;

  /** @param neighbours Those that this router has a trunk to. */
  constructor(
    readonly self: RouterId,
    nodes: readonly HncpNode[] = [],
    readonly neighbours: readonly RouterId[] = [],
  ) {
    const named = nodes.map((node) => ({ ...node, id: formatHex(node.id, "") }));
    this.peerings = named.find(({ id }) => id === self)?.peerings ?? [];
    this.routers = named.flatMap(({ announcement, ...node }) =>
      announcement && node.id !== self
        ? {
            ...node,
            announcement,
            capabilities: announcement.capabilities,
            card: cardIn(announcement),
          }
        : [],
    );
    const peersIn = (peerings: HncpNode["peerings"]): RouterId[] =>
      peerings.map(({ peer }) => formatHex(peer, ""));
    const hearths = this.routers.filter(({ card }) => card);
    const near = pathsFrom(
      peersIn(this.peerings),
      new Map(hearths.map(({ id, peerings }) => [id, peersIn(peerings)])),
    );
    this.#paths = pathsFrom(
      neighbours,
      new Map(hearths.map(({ id, card }) => [id, card?.trunks ?? []])),
    );
    this.fellows = this.routers.filter((router): router is Fellow => this.#paths.has(router.id));
    const others = this.routers.filter(({ id }) => !this.#paths.has(id));
    this.strangers = others.filter(({ id }) => !near.has(id));
    this.awaited = others.filter(({ id }) => near.has(id));
  }

  pathTo(router: RouterId): readonly RouterId[] | undefined {
    return this.#paths.get(router);
  }
}

/** Breadth first, since a map's iterator goes on to what is added meanwhile. Both ends must list an edge. */
function pathsFrom(
  first: readonly RouterId[],
  edges: ReadonlyMap<RouterId, readonly RouterId[]>,
): Map<RouterId, readonly RouterId[]> {
  const paths = new Map(first.filter((id) => edges.has(id)).map((id) => [id, [id]]));
  for (const [id, path] of paths) {
    for (const next of edges.get(id) ?? []) {
      if (!paths.has(next) && edges.get(next)?.includes(id)) paths.set(next, [...path, next]);
    }
  }
  return paths;
}
