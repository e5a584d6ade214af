import type { StrategyName } from "../config/farm-schema.js";
import { formatEndpoint, formatHost } from "../core/endpoint.js";
import { spreadOf, sumOf } from "../placing/spread.js";
import { STRATEGIES } from "../placing/strategies.js";
import type { Resolver } from "../resolver/resolver.js";
import type { Card, Refusal } from "./card.js";
import type { FarmNode } from "./node.js";
import { type Figures, FIGURES } from "./notes.js";
import type { Peer } from "./peer.js";
import type { Post } from "./post.js";

export interface MemberStatus {
  readonly name: string;
  readonly address: string;
  readonly self: boolean;
  readonly strategy: StrategyName;
  readonly state: "active" | "leaving" | "silent";
  /** Since it started, as it last reported. Null if it never has. */
  readonly figures: (Figures & { readonly hitRate: number | null }) | null;
}

export interface FarmStatus {
  readonly name: string;
  readonly strategy: StrategyName;
  readonly port: number;
  readonly listening: readonly string[];
  readonly members: readonly MemberStatus[];
  readonly refused: readonly Refusal[];
  /** Of the active members. */
  readonly totals: {
    readonly queries: number;
    readonly resolutions: number;
    readonly head: number;
    /** The shares of queries that needed no upstream, and no other node. */
    readonly hitRate: number | null;
    readonly localRate: number | null;
    readonly querySpread: number;
    readonly resolutionSpread: number;
  };
  readonly messages: Post["counters"];
  readonly validation: Resolver["validation"];
}

export function farmStatusOf({ members, crew, listeners, resolver, config }: FarmNode): FarmStatus {
  const { own } = members;
  const all = [
    describe(own, true, members.isLeaving ? "leaving" : "active", crew.figures),
    ...members.peers
      .map((peer) => describe(peer.card, false, stateOf(peer), peer.report?.figures))
      .sort((a, b) => (a.name + a.address < b.name + b.address ? -1 : 1)),
  ];
  const active = all.filter(({ state }) => state === "active");
  const total = (key: keyof Figures): number =>
    sumOf(active.map(({ figures }) => figures?.[key] ?? 0));
  const homes = active
    .filter(({ strategy }) => !STRATEGIES[strategy].isFront)
    .flatMap(({ figures }) => figures ?? []);
  return {
    name: own.name,
    strategy: own.strategy,
    port: config.settings.dns.port,
    listening: listeners.endpoints.map(formatHost),
    members: all,
    refused: members.refused,
    totals: {
      queries: total("queries"),
      resolutions: total("resolutions"),
      head: total("head"),
      hitRate: shareWithout(total("resolutions"), total("queries")),
      localRate: shareWithout(total("forwarded"), total("queries")),
      querySpread: spreadOf(homes.map(answeredBy)),
      resolutionSpread: spreadOf(homes.map(({ resolutions }) => resolutions)),
    },
    messages: { ...crew.post.counters },
    validation: resolver.validation,
  };
}

function stateOf({ isActive, report }: Peer): MemberStatus["state"] {
  if (isActive) return "active";
  return report?.isLeaving ? "leaving" : "silent";
}

function describe(
  { name, endpoint, strategy }: Card,
  self: boolean,
  state: MemberStatus["state"],
  given?: Figures,
): MemberStatus {
  const rounded =
    given && (Object.fromEntries(FIGURES.map((key) => [key, Math.round(given[key])])) as Figures);
  const figures = rounded
    ? { ...rounded, hitRate: shareWithout(rounded.resolutions, answeredBy(rounded)) }
    : null;
  return {
    name,
    address: endpoint.port === 0 ? "" : formatEndpoint(endpoint),
    self,
    strategy,
    state,
    figures,
  };
}

/** For its own clients and for other nodes'. */
function answeredBy({ queries, forwarded, fallbacks, taken }: Figures): number {
  return Math.max(0, queries - forwarded + fallbacks + taken);
}

function shareWithout(part: number, whole: number): number | null {
  return whole > 0 ? Math.max(0, 1 - part / whole) : null;
}
