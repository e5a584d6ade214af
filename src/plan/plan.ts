import { STRATEGY_NAMES, type StrategyName } from "../config/farm-schema.js";
import { spreadOf, sumOf } from "../placing/spread.js";
import { chooseHeadSize, type HeadChoice } from "./head-size.js";
import { type Estimate, Models } from "./models.js";
import { type Layout, Replayer, type Work } from "./replay.js";
import type { Trace } from "./trace.js";

export const MAX_NODES = 512;

/** The sizes that the plots have, besides the one that was asked for. */
const SIZES = [1, 2, 4, 8, 18, 45, 90];

export interface Wishes extends Omit<Layout, "headSize"> {
  /** Absent for the one that is picked. */
  readonly headSize?: number;
  /** How much of one core the busiest node may use. */
  readonly nodeCpu: number;
  readonly withCurves: boolean;
}

export interface Forecast {
  readonly strategy: StrategyName;
  /** By the replay, for each query and in all. */
  readonly cpuMicroseconds: number;
  readonly cores: number;
  /** Beside independent nodes. */
  readonly ratio: number;
  readonly resolutions: number;
  readonly hitRate: number;
  readonly localRate: number;
  readonly querySpread: number;
  readonly resolutionSpread: number;
  /** Null if no number is enough, as when one name is too much for its home. */
  readonly nodesNeeded: number | null;
  readonly model: Estimate;
  readonly curve?: readonly { readonly nodes: number; readonly cpuMicroseconds: number }[];
}

export interface Plan {
  readonly traffic: {
    readonly queries: number;
    readonly questions: number;
    readonly seconds: number;
    readonly hasClients: boolean;
    /** The share of queries that the most popular so many have. */
    readonly popularity: readonly { readonly size: number; readonly share: number }[];
  };
  readonly layout: Layout & { readonly nodeCpu: number };
  readonly head: HeadChoice;
  readonly strategies: readonly Forecast[];
}

/** @param onProgress Hears how much is done, from zero to one. */
export function makePlan(
  trace: Trace,
  { withCurves, ...wishes }: Wishes,
  onProgress: (done: number) => void,
): Plan {
  const [replayer, models] = [new Replayer(trace), new Models(trace)];
  const queries = trace.times.length;
  const byAddress = replayer.replay("independent", { ...wishes, headSize: 0 });
  const head = chooseHeadSize(trace, byAddress);
  const layout = { ...wishes, headSize: wishes.headSize ?? head.size };
  const sizes = [...new Set([...SIZES, layout.nodes])].sort((a, b) => a - b);

  const strategies = STRATEGY_NAMES.map((strategy, index): Forecast => {
    onProgress((index + 1) / (STRATEGY_NAMES.length + 1));
    const workAt = (nodes: number): Work => replayer.replay(strategy, { ...layout, nodes });
    const work = workAt(layout.nodes);
    const resolutions = sumOf(work.resolutions);
    return {
      strategy,
      cpuMicroseconds: cpuOf(work) / queries,
      cores: cpuOf(work) / 1e6 / trace.seconds,
      ratio: cpuOf(work) / cpuOf(byAddress),
      resolutions,
      hitRate: Math.max(0, 1 - resolutions / queries),
      localRate: 1 - work.sentOn / queries,
      querySpread: spreadOf(work.answers),
      resolutionSpread: spreadOf(work.resolutions),
      nodesNeeded: nodesNeeded(workAt, 1e6 * trace.seconds * layout.nodeCpu),
      model: models.estimate(strategy, layout),
      curve: withCurves
        ? sizes.map((nodes) => ({ nodes, cpuMicroseconds: cpuOf(workAt(nodes)) / queries }))
        : undefined,
    };
  });
  const { topics, seconds, hasClients } = trace;
  const traffic = {
    queries,
    questions: topics.length,
    seconds,
    hasClients,
    popularity: popularityOf(trace),
  };
  return { traffic, layout, head, strategies };
}

function cpuOf({ cpuMicroseconds, frontMicroseconds }: Work): number {
  return sumOf(cpuMicroseconds) + frontMicroseconds;
}

/** More nodes never do less work in all, so each try shows how many more it takes at the least. */
function nodesNeeded(workAt: (nodes: number) => Work, allowedMicroseconds: number): number | null {
  for (let nodes = 1; nodes <= MAX_NODES;) {
    const { cpuMicroseconds, frontMicroseconds } = workAt(nodes);
    const overload = Math.max(...cpuMicroseconds) / allowedMicroseconds;
    if (overload <= 1) return nodes + Math.ceil(frontMicroseconds / allowedMicroseconds);
    // One busy node says less than the sum does, and is chased only in steps of a twentieth or more.
    const forAll = sumOf(cpuMicroseconds) / allowedMicroseconds;
    nodes = Math.ceil(Math.max(forAll, nodes * Math.max(1.05, Math.sqrt(overload))));
  }
  return null;
}

function popularityOf({ topics, starts, times }: Trace): Plan["traffic"]["popularity"] {
  const sizes = [0, 1, 2, 3, 4, 5, 6].flatMap((power) =>
    [1, 2, 5].map((digit) => digit * 10 ** power),
  );
  return [...sizes.filter((size) => size < topics.length), topics.length].map((size) => ({
    size,
    share: (starts[size] ?? 0) / times.length,
  }));
}
