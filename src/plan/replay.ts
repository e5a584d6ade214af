/** Plays a trace through a farm whose caches never fill, and which knows from the start what is popular. */
import type { StrategyName, Tuning } from "../config/farm-schema.js";
import { Lru } from "../core/lru.js";
import { LEAST_TIMES, prefetchTimeOf } from "../farm/head.js";
import { evenOut } from "../placing/name-table.js";
import { Placement } from "../placing/placement.js";
import { sumOf } from "../placing/spread.js";
import { STRATEGIES, type Strategy } from "../placing/strategies.js";
import { TOPIC_TAIL_BYTES } from "../resolver/topic.js";
import { costOfSending, type Costs } from "./costs.js";
import { timesAsked, type Trace } from "./trace.js";

export interface Layout extends Tuning {
  readonly nodes: number;
  readonly costs: Costs;
}

/** What each node has done. */
export interface Work {
  readonly answers: number[];
  readonly resolutions: number[];
  readonly cpuMicroseconds: number[];
  /** Queries that went to another node. */
  readonly sentOn: number;
  /** That of a front end, which is none of the nodes. */
  readonly frontMicroseconds: number;
}

/** Where the names go among so many nodes, by the farm's own hash. */
class Homes {
  readonly placement: Placement<number>;
  readonly ofRank: Uint16Array;

  constructor({ topics }: Trace, nodes: number) {
    const placement = (this.placement = new Placement(
      [...Array(nodes).keys()],
      (node) => `node ${node}`,
    ));
    this.ofRank = new Uint16Array(topics.length).map((_, rank) => {
      const topic = topics[rank] ?? "";
      return placement.homeOf(topic, topic.length - TOPIC_TAIL_BYTES) ?? 0;
    });
  }
}

export class Replayer {
  readonly #homes = new Lru<Homes>(16);

  constructor(private readonly trace: Trace) {}

  replay(name: StrategyName, layout: Layout): Work {
    const key = String(layout.nodes);
    const homes = this.#homes.get(key) ?? new Homes(this.trace, layout.nodes);
    this.#homes.set(key, homes);
    return new Run(this.trace, STRATEGIES[name], layout, homes).play();
  }
}

class Run {
  readonly #done: Record<"answers" | "resolutions" | "sentOn" | "copies", Float64Array>;
  /** When each node's answer to the present question runs out. */
  readonly #expiries: Float64Array;

  constructor(
    private readonly trace: Trace,
    private readonly strategy: Strategy,
    private readonly layout: Layout,
    private readonly homes: Homes,
  ) {
    const column = (): Float64Array => new Float64Array(layout.nodes);
    this.#done = { answers: column(), resolutions: column(), sentOn: column(), copies: column() };
    this.#expiries = column();
  }

  play(): Work {
    const { trace, strategy, layout, homes } = this;
    const table = strategy.isFront ? this.#table() : undefined;
    const placesLeft = new Float64Array(layout.nodes).fill(layout.headSizeEach);
    for (const [rank, home] of homes.ofRank.entries()) {
      this.#expiries.fill(-Infinity);
      const mayBeHead = timesAsked(trace, rank) >= LEAST_TIMES && (trace.ttls[rank] ?? 0) > 0;
      const isHead =
        strategy.copies === "farm-head"
          ? rank < layout.headSize
          : strategy.copies === "own-head" && add(placesLeft, home, -1) >= 0;
      if (table)
        this.#throughFront(rank, (rank < layout.headSize && table.get(String(rank))) || [home]);
      else if (isHead && mayBeHead) this.#inHead(rank, home);
      else this.#inTail(rank, home);
    }
    return this.#work();
  }

  #inTail(rank: number, home: number): void {
    const { trace, strategy, layout } = this;
    const { starts, times, clients } = trace;
    const expiries = this.#expiries;
    const neighbours = strategy.copies === "to-neighbours" ? this.#neighboursOf(rank) : [];
    for (let at = starts[rank] ?? 0; at < (starts[rank + 1] ?? 0); at++) {
      const [time, entry] = [times[at] ?? 0, (clients[at] ?? 0) % layout.nodes];
      const node = !strategy.sends || time < (expiries[entry] ?? 0) ? entry : home;
      if (this.#answer(rank, node, time)) this.#copy(node, neighbours);
      if (node === entry) continue;
      add(this.#done.sentOn, entry, 1);
      if (strategy.sends === "questions") expiries[entry] = expiries[home] ?? 0;
    }
  }

  #inHead(rank: number, home: number): void {
    const { starts, clients, ttls, seconds } = this.trace;
    for (const client of clients.subarray(starts[rank], starts[rank + 1]))
      add(this.#done.answers, client % this.layout.nodes, 1);
    const lifetime = { storedAt: 0, seconds: ttls[rank] ?? 0 };
    const refreshes = Math.ceil((1000 * seconds) / Math.max(1000, prefetchTimeOf(lifetime)));
    add(this.#done.resolutions, home, refreshes);
    this.#copy(
      home,
      this.homes.placement.nodes.filter((node) => node !== home),
      refreshes,
    );
  }

  #throughFront(rank: number, nodes: readonly number[]): void {
    const { starts, times } = this.trace;
    for (let at = starts[rank] ?? 0; at < (starts[rank + 1] ?? 0); at++)
      this.#answer(rank, nodes[at % nodes.length] ?? 0, times[at] ?? 0);
  }

  /** Whether it took a resolution. */
  #answer(rank: number, node: number, time: number): boolean {
    add(this.#done.answers, node, 1);
    if (time < (this.#expiries[node] ?? 0)) return false;
    add(this.#done.resolutions, node, 1);
    this.#expiries[node] = time + (this.trace.ttls[rank] ?? 0);
    return true;
  }

  #copy(from: number, to: readonly number[], times = 1): void {
    add(this.#done.copies, from, times * to.length);
    for (const node of to) {
      add(this.#done.copies, node, times);
      this.#expiries[node] = this.#expiries[from] ?? 0;
    }
  }

  #neighboursOf(rank: number): number[] {
    const topic = this.trace.topics[rank] ?? "";
    return this.homes.placement
      .first(1 + this.layout.replicas, topic, topic.length - TOPIC_TAIL_BYTES)
      .slice(1);
  }

  #table(): Map<string, readonly number[]> {
    const { trace, layout, homes } = this;
    const popular = trace.topics
      .slice(0, layout.headSize)
      .map((_, rank) => ({ key: String(rank), times: timesAsked(trace, rank) }));
    return evenOut(
      popular,
      trace.times.length,
      homes.placement.nodes,
      (key) => homes.ofRank[Number(key)],
    );
  }

  #work(): Work {
    const { strategy, layout, trace } = this;
    const { answers, resolutions, sentOn, copies } = this.#done;
    const { costs } = layout;
    const sendCost = costOfSending(strategy, costs);
    const throughFront = strategy.isFront ? trace.times.length : 0;
    const cpuOf = (node: number): number =>
      (answers[node] ?? 0) * costs.hit +
      (resolutions[node] ?? 0) * costs.resolution +
      (sentOn[node] ?? 0) * sendCost +
      (copies[node] ?? 0) * costs.copy;
    return {
      answers: [...answers],
      resolutions: [...resolutions],
      cpuMicroseconds: this.homes.placement.nodes.map(cpuOf),
      sentOn: throughFront + sumOf([...sentOn]),
      frontMicroseconds: throughFront * (costs.hit + sendCost),
    };
  }
}

/** Gives the new sum. */
export function add(column: Float64Array, index: number, amount: number): number {
  return (column[index] = (column[index] ?? 0) + amount);
}
