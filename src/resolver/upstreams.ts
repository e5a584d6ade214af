import type { Provider } from "../config/settings.js";
import { remember } from "../core/collections.js";
import { type Endpoint, formatEndpoint } from "../core/endpoint.js";
import type { Clock } from "../core/platform.js";
import { Name } from "../dns/name.js";
import type { Outcome } from "./ask.js";

/** How long a server that did not respond is asked only as a last resort. */
const PENALTY_MS = 30_000;

export interface Upstream {
  readonly endpoint: Endpoint;
  readonly pvd?: string;
  /** Absent if it is for every name that has no servers of its own. */
  readonly domains?: readonly Name[];
  state: "untried" | "answering" | "unresponsive" | "looping";
  lastFailedAt: number;
}

/** The providers that share one domain's queries. */
interface Pool {
  readonly providers: Upstream[][];
  turn: number;
}

/** The servers that we forward to, and whose turn it is. */
export class Upstreams {
  #providers: Upstream[][] = [];
  #pools = new Map<string, Pool>();

  constructor(private readonly clock: Clock) {}

  get all(): Upstream[] {
    return this.#providers.flat();
  }

  /** Keeps what is known of the servers that stay, and returns those that are new. */
  configure(providers: readonly Provider[]): Upstream[] {
    const keyOf = ({ endpoint, pvd, domains }: Omit<Upstream, "state" | "lastFailedAt">): string =>
      JSON.stringify([formatEndpoint(endpoint), pvd, domains?.map(({ key }) => key)]);
    const known = new Map(this.all.map((upstream) => [keyOf(upstream), upstream]));
    this.#providers = providers.map(({ pvd, domains, servers }) =>
      servers.map(
        (endpoint) =>
          known.get(keyOf({ endpoint, pvd, domains })) ?? {
            endpoint,
            pvd,
            domains,
            state: "untried",
            lastFailedAt: -Infinity,
          },
      ),
    );
    this.#pools = new Map();
    for (const servers of this.#providers) {
      for (const { key } of servers[0] ? (servers[0].domains ?? [Name.ROOT]) : []) {
        remember(this.#pools, key, () => ({ providers: [], turn: 0 })).providers.push(servers);
      }
    }
    return this.all.filter((upstream) => !known.has(keyOf(upstream)));
  }

  /** The nearest domain around a name that has servers of its own, or else the root. */
  domainOf(name: Name): Name {
    if (this.#pools.size === 1 && this.#pools.has(Name.ROOT.key)) return Name.ROOT;
    let domain = name;
    while (!domain.isRoot && !this.#pools.has(domain.key)) domain = domain.parent;
    return domain;
  }

  /**
   * The order for one query: a server from each provider before a second from any, starting one
   * further on each time (draft-ietf-homenet-simple-naming §6.1).
   */
  nextOrder(domain: Name): Upstream[] {
    const pool = this.#pools.get(domain.key);
    if (!pool) return [];
    const turn = pool.turn++;
    const round = Math.floor(turn / pool.providers.length);
    const ranked = rotate(pool.providers, turn).flatMap((servers) =>
      rotate(servers, round).map((upstream, rank) => ({ upstream, rank })),
    );
    const isPenalised = ({ state, lastFailedAt }: Upstream): number =>
      Number(state === "unresponsive" && this.clock.now() - lastFailedAt < PENALTY_MS);
    return ranked
      .sort((a, b) => isPenalised(a.upstream) - isPenalised(b.upstream) || a.rank - b.rank)
      .map(({ upstream }) => upstream)
      .filter(({ state }) => state !== "looping");
  }

  learnFrom({ answeredBy, unresponsive }: Outcome<Upstream>): void {
    if (answeredBy && answeredBy.state !== "looping") answeredBy.state = "answering";
    for (const upstream of unresponsive.filter(({ state }) => state !== "looping")) {
      upstream.state = "unresponsive";
      upstream.lastFailedAt = this.clock.now();
    }
  }
}

function rotate<Item>(items: readonly Item[], by: number): Item[] {
  return [...items.slice(by % items.length), ...items.slice(0, by % items.length)];
}
