import type { Provider } from "../../config/settings.js";
import { formatServer, type UpstreamServer } from "../../config/values.js";
import { remember } from "../../core/collections.js";
import type { NetworkInterface } from "../../core/interface.js";
import type { Destination } from "../../core/network.js";
import type { Clock } from "../../core/platform.js";
import type { RecordType } from "../../dns/codes.js";
import { Name } from "../../dns/name.js";
import type { Outcome } from "../ask.js";

type UpstreamState = "untried" | "answering" | "unresponsive" | "stripping" | "looping";

/** How long a server in each state is asked only as a last resort. */
const PENALTY_MS: Partial<Record<UpstreamState, number>> = {
  unresponsive: 30_000,
  stripping: 600_000,
};

export interface Upstream {
  /** Tells it from every other, and stays the same over reloads. */
  readonly key: string;
  provider: Provider;
  endpoint: UpstreamServer & Destination;
  state: UpstreamState;
  lastFailedAt: number;
}

/** The providers that share one domain's queries. */
interface Pool {
  readonly providers: Upstream[][];
  /** Counted apart, or validation could take every other turn and leave clients one provider. */
  readonly turns: { forClients: number; forKeys: number };
}

/** The servers that we forward to, and whose turn it is. */
export class Upstreams {
  all: readonly Upstream[] = [];
  /** By domain. */
  #pools = new Map<string, Pool>();
  /** By provisioning domain. */
  #chosenPools = new Map<string, Pool>();

  constructor(private readonly clock: Clock) {}

  /** Keeps what is known of the servers that stay, and returns those that are new. */
  configure(providers: readonly Provider[], interfaces: readonly NetworkInterface[]): Upstream[] {
    const known = new Map(this.all.map((upstream) => [upstream.key, upstream]));
    const join = (pools: Map<string, Pool>, { key }: Name, servers: Upstream[]): void => {
      if (servers.length > 0)
        remember(pools, key, () => ({
          providers: [],
          turns: { forClients: 0, forKeys: 0 },
        })).providers.push(servers);
    };
    [this.#pools, this.#chosenPools] = [new Map<string, Pool>(), new Map<string, Pool>()];
    this.all = providers.flatMap((provider) => {
      const { pvd, domains } = provider;
      const servers = provider.servers.map((server): Upstream => {
        const key = JSON.stringify([
          formatServer(server),
          server.secure,
          pvd,
          domains?.map(String),
        ]);
        const upstream = known.get(key) ?? {
          key,
          state: "untried" as const,
          lastFailedAt: -Infinity,
        };
        const endpoint = { ...server, source: sourceFor(server, provider, interfaces) };
        return Object.assign(upstream, { provider, endpoint });
      });
      for (const domain of domains ?? [Name.ROOT]) join(this.#pools, domain, servers);
      if (pvd !== undefined && !domains) join(this.#chosenPools, Name.parse(pvd), servers);
      return servers;
    });
    return this.all.filter(({ key }) => !known.has(key));
  }

  hasProvider(pvd: Name): boolean {
    return this.#chosenPools.has(pvd.key);
  }

  /** The nearest domain around a name that has servers of its own, or else the root. */
  domainOf(name: Name): Name {
    if (this.#pools.size === Number(this.#pools.has(Name.ROOT.key))) return Name.ROOT;
    let domain = name;
    while (!domain.isRoot && !this.#pools.has(domain.key)) domain = domain.parent;
    return domain;
  }

  /**
   * The order for one query: a server from each provider before a second from any, starting one
   * further on each time (draft-ietf-homenet-simple-naming §6.1).
   */
  nextOrder(domain: Name, type: RecordType, pvd?: Name): Upstream[] {
    const pool =
      pvd && domain.isRoot ? this.#chosenPools.get(pvd.key) : this.#pools.get(domain.key);
    if (!pool) return [];
    const [first] = pool.providers;
    if (pool.providers.length === 1 && first?.length === 1)
      return first.filter(({ state }) => state !== "looping");
    const turn =
      type === "DS" || type === "DNSKEY" ? pool.turns.forKeys++ : pool.turns.forClients++;
    const round = Math.floor(turn / pool.providers.length);
    const ranked: { upstream: Upstream; rank: number; penalty: number }[] = [];
    for (const servers of rotate(pool.providers, turn)) {
      for (const [rank, upstream] of rotate(servers, round).entries()) {
        if (upstream.state !== "looping")
          ranked.push({ upstream, rank, penalty: Number(this.#isPenalised(upstream)) });
      }
    }
    return ranked
      .sort((a, b) => a.penalty - b.penalty || a.rank - b.rank)
      .map(({ upstream }) => upstream);
  }

  learnFrom({ answeredBy, unresponsive }: Outcome<Upstream>): void {
    // One that strips signatures does answer, so that alone does not clear it.
    const isStillBarred = answeredBy?.state === "stripping" && this.#isPenalised(answeredBy);
    if (answeredBy && !isStillBarred) this.mark(answeredBy, "answering");
    for (const upstream of unresponsive) this.mark(upstream, "unresponsive");
  }

  /** Only the loop detector lets a looping server off. */
  mark(upstream: Upstream, state: UpstreamState): void {
    if (upstream.state === "looping") return;
    upstream.state = state;
    if (state !== "answering") upstream.lastFailedAt = this.clock.now();
  }

  #isPenalised({ state, lastFailedAt }: Upstream): boolean {
    const penalty = PENALTY_MS[state];
    return penalty !== undefined && this.clock.now() - lastFailedAt < penalty;
  }
}

/** A provider's resolvers answer only its own addresses, and it is the source that picks the uplink. */
function sourceFor(
  { address: { family } }: UpstreamServer,
  { sources = [], prefixes = [] }: Provider,
  interfaces: readonly NetworkInterface[],
): Destination["source"] {
  const own = interfaces
    .flatMap(({ up, addresses }) => (up ? addresses : []))
    .filter(
      ({ address, isDeprecated }) =>
        !isDeprecated && prefixes.some((each) => each.contains(address)),
    )
    .map(({ address }) => address);
  return [...sources, ...own].find((address) => address.family === family);
}

function rotate<Item>(items: readonly Item[], by: number): readonly Item[] {
  const cut = by % items.length;
  return cut === 0 ? items : [...items.slice(cut), ...items.slice(0, cut)];
}
