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
export type Fellow = Router & Member;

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
  /** By ascending identifier, like the next two. */
  readonly routers: readonly Router[];
  readonly fellows: readonly Fellow[];
  /** Other implementations, and any Hearth that lies behind one. */
  readonly strangers: readonly Router[];
  readonly peerings: HncpNode["peerings"];
  readonly #paths = new Map<RouterId, readonly RouterId[]>();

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
    this.#findPaths();
    this.fellows = this.routers.filter((router): router is Fellow => this.#paths.has(router.id));
    this.strangers = this.routers.filter(({ id }) => !this.#paths.has(id));
  }

  pathTo(router: RouterId): readonly RouterId[] | undefined {
    return this.#paths.get(router);
  }

  /** Breadth first, since a map's iterator goes on to what is added meanwhile. */
  #findPaths(): void {
    const trunksOf = new Map(this.routers.map(({ id, card }) => [id, card?.trunks]));
    for (const id of this.neighbours) if (trunksOf.get(id)) this.#paths.set(id, [id]);
    for (const [id, path] of this.#paths) {
      for (const next of trunksOf.get(id) ?? []) {
        if (!this.#paths.has(next) && trunksOf.get(next)?.includes(id))
          this.#paths.set(next, [...path, next]);
      }
    }
  }
}
