/** The thesis's closed forms, from its sections 2.5 and 3.5. They assume that all nodes are loaded alike. */
import type { StrategyName } from "../config/farm-schema.js";
import { STRATEGIES } from "../placing/strategies.js";
import { costOfSending } from "./costs.js";
import type { Layout } from "./replay.js";
import { timesAsked, type Trace } from "./trace.js";

export interface Estimate {
  readonly cpuMicroseconds: number;
  /** The share of queries that need no upstream. */
  readonly hitRate: number;
}

/** Questions that were asked as often, and have the same TTL, fare alike. */
interface Class {
  readonly firstRank: number;
  size: number;
  readonly share: number;
  /** τ: for how long back, on average over the trace, an earlier query would have left the answer in a cache. */
  readonly memorySeconds: number;
}

export class Models {
  readonly #classes: Class[] = [];
  readonly #rate: number;

  constructor(trace: Trace) {
    const { seconds, times, ttls } = trace;
    this.#rate = times.length / seconds;
    for (const [rank, ttl] of ttls.entries()) {
      const share = timesAsked(trace, rank) / times.length;
      const memorySeconds = ttl < seconds ? ttl - ttl ** 2 / (2 * seconds) : seconds / 2;
      const last = this.#classes.at(-1);
      if (last?.share === share && last.memorySeconds === memorySeconds) last.size++;
      else this.#classes.push({ firstRank: rank, size: 1, share, memorySeconds });
    }
  }

  /** For each query of the whole farm. */
  estimate(
    name: StrategyName,
    { nodes, costs, headSize, headSizeEach, replicas }: Layout,
  ): Estimate {
    const away = 1 - 1 / nodes;
    const sendCost = costOfSending(STRATEGIES[name], costs);
    const misses = this.#misses(1);
    /** Equations 2.9 to 2.17 share this form, in which a query that is sent on misses at the farm's rate. */
    const placed = (platformMisses: number, sentOn: number, more = 0): Estimate => {
      const resolutions = platformMisses / nodes + sentOn * platformMisses;
      const cpuMicroseconds =
        (1 - resolutions) * costs.hit + resolutions * costs.resolution + sentOn * sendCost + more;
      return { cpuMicroseconds, hitRate: 1 - platformMisses };
    };
    const unshared = (resolutions: number): Estimate => ({
      cpuMicroseconds: costs.hit + resolutions * costs.resolution,
      hitRate: 1 - resolutions,
    });
    const upkeep = (size: number, refreshCost: number): number =>
      this.#refreshes(size) * (refreshCost + 2 * (nodes - 1) * costs.copy);

    switch (name) {
      case "independent":
        return unshared(this.#misses(1 / nodes));
      case "front-end":
        return unshared(misses);
      case "forward":
      case "stateless":
        return placed(misses, away);
      case "passive":
        return placed(misses, away * this.#misses(1 / nodes));
      case "replicate": {
        const copies = Math.min(replicas, nodes - 1);
        const sentOn = (copies * misses) / nodes + 1 - (copies + 1) / nodes;
        return placed(misses, sentOn, ((2 * copies * misses) / nodes) * costs.copy);
      }
      case "active": {
        const size = nodes * headSizeEach;
        return placed(
          this.#misses(1, size),
          away * this.#sum(size, ({ share }) => share),
          upkeep(size, costs.hit),
        );
      }
      case "prefetch": {
        const tail = this.#sum(headSize, ({ share }) => share);
        const tailMisses = this.#misses(1, headSize);
        const forTail = tail > 0 ? tail * placed(tailMisses / tail, away).cpuMicroseconds : 0;
        return {
          cpuMicroseconds: (1 - tail) * costs.hit + forTail + upkeep(headSize, costs.resolution),
          hitRate: Math.max(0, 1 - tailMisses - this.#refreshes(headSize)),
        };
      }
    }
  }

  /** Equation 2.2, for a cache that sees this part of the queries. */
  #misses(part: number, fromRank = 0): number {
    return this.#sum(
      fromRank,
      ({ share, memorySeconds }) => share * (1 - share) ** (part * this.#rate * memorySeconds),
    );
  }

  /** Of the head, for each query. A name that may not be cached is resolved at each of its own. */
  #refreshes(size: number): number {
    const each = ({ share, memorySeconds }: Class): number =>
      Math.min(share, 1 / (this.#rate * memorySeconds));
    return this.#sum(0, each) - this.#sum(size, each);
  }

  #sum(fromRank: number, term: (each: Class) => number): number {
    return this.#classes.reduce((sum, each) => {
      const size = Math.min(each.size, each.firstRank + each.size - fromRank);
      return size > 0 ? sum + size * term(each) : sum;
    }, 0);
  }
}
