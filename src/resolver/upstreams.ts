import type { Provider } from "../config/settings.js";
import { type Endpoint, formatEndpoint } from "../core/endpoint.js";
import type { Clock } from "../core/platform.js";
import type { Outcome } from "./ask.js";

/** How long a server that did not respond is asked only as a last resort. */
const PENALTY_MS = 30_000;

export interface Upstream {
  readonly endpoint: Endpoint;
  readonly pvd?: string;
  state: "untried" | "answering" | "unresponsive" | "looping";
  lastFailedAt: number;
}

/** The servers that we forward to, and whose turn it is. */
export class Upstreams {
  #providers: Upstream[][] = [];
  #turn = 0;

  constructor(private readonly clock: Clock) {}

  get all(): Upstream[] {
    return this.#providers.flat();
  }

  /** Keeps what is known of the servers that stay, and returns those that are new. */
  configure(providers: readonly Provider[]): Upstream[] {
    const keyOf = ({ endpoint, pvd }: Pick<Upstream, "endpoint" | "pvd">): string =>
      `${formatEndpoint(endpoint)} ${pvd ?? ""}`;
    const known = new Map(this.all.map((upstream) => [keyOf(upstream), upstream]));
    this.#providers = providers.map(({ pvd, servers }) =>
      servers.map(
        (endpoint) =>
          known.get(keyOf({ endpoint, pvd })) ?? {
            endpoint,
            pvd,
            state: "untried",
            lastFailedAt: -Infinity,
          },
      ),
    );
    return this.all.filter((upstream) => !known.has(keyOf(upstream)));
  }

  /**
   * The order for one query: a server from each provider before a second from any, starting one
   * further on each time (draft-ietf-homenet-simple-naming §6.1).
   */
  nextOrder(): Upstream[] {
    const turn = this.#turn++;
    const round = Math.floor(turn / this.#providers.length);
    const ranked = rotate(this.#providers, turn).flatMap((servers) =>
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
