/** Picks X as section 3.4 of the thesis does: the least that leaves the tail as even as a balancer by address makes the whole. */
import { hash } from "node:crypto";
import { fromByteString } from "../core/bytes.js";
import { sumOf } from "../placing/spread.js";
import { TOPIC_TAIL_BYTES } from "../resolver/topic.js";
import { add, type Work } from "./replay.js";
import { timesAsked, type Trace } from "./trace.js";

const CANDIDATES = [100, 250, 500, 1000, 2000, 4000, 10_000, 20_000, 50_000];

/** For a trace with no clients: what section 3.4.3 finds for its own choice, over a day. */
const USUAL_DISPERSION = 0.1;

const CRC_TABLE = Int32Array.from({ length: 256 }, (_, byte) => {
  for (let bit = 0; bit < 8; bit++) byte = (byte >>> 1) ^ (byte & 1 ? 0xedb88320 : 0);
  return byte;
});

/** The choice must not hang on one lucky hash. */
const HASHES: ((name: Buffer) => number)[] = [
  (name) =>
    ~name.reduce((crc, byte) => (crc >>> 8) ^ (CRC_TABLE[(crc ^ byte) & 0xff] ?? 0), -1) >>> 0,
  ...["md5", "sha1"].map(
    (algorithm) => (name: Buffer) => parseInt(hash(algorithm, name).slice(0, 8), 16),
  ),
];

interface Dispersions {
  readonly queries: number;
  readonly resolutions: number;
}

export interface HeadChoice {
  readonly size: number;
  /** If not, it is the one that comes nearest. */
  readonly meetsLimit: boolean;
  readonly limit: Dispersions;
  /** Each by its worst hash. */
  readonly candidates: readonly (Dispersions & { readonly size: number; readonly share: number })[];
}

/** Equations 3.1 and 3.2: how much further from the mean the furthest node is than the nearest. */
export function dispersionOf(loads: readonly number[]): number {
  const mean = sumOf(loads) / loads.length;
  const distances = loads.map((load) => Math.abs(load - mean) / mean);
  return mean > 0 ? Math.max(...distances) - Math.min(...distances) : 0;
}

/** @param byAddress What independent nodes do. */
export function chooseHeadSize(trace: Trace, byAddress: Work): HeadChoice {
  const limit = trace.hasClients
    ? { queries: dispersionOf(byAddress.answers), resolutions: dispersionOf(byAddress.resolutions) }
    : { queries: USUAL_DISPERSION, resolutions: USUAL_DISPERSION };
  const candidates = tails(trace, byAddress.answers.length);
  const excess = ({ queries, resolutions }: Dispersions): number =>
    Math.max(queries - limit.queries, resolutions - limit.resolutions);
  const best =
    candidates.find((each) => excess(each) <= 0) ??
    candidates.reduce((a, b) => (excess(b) < excess(a) ? b : a));
  return { size: best.size, meetsLimit: excess(best) <= 0, limit, candidates };
}

/** From the least popular up, since each tail has the shorter ones in it. */
function tails(trace: Trace, nodes: number): HeadChoice["candidates"] {
  const { topics, starts, times } = trace;
  const loads = HASHES.map((hashOf) => ({
    hashOf,
    queries: new Float64Array(nodes),
    resolutions: new Float64Array(nodes),
  }));
  const worst = (key: keyof Dispersions): number =>
    Math.max(...loads.map((each) => dispersionOf([...each[key]])));
  let rank = topics.length;
  return CANDIDATES.filter((size, index) => index === 0 || size < topics.length)
    .reverse()
    .map((size) => {
      while (rank > size) {
        const name = fromByteString(topics[--rank]?.slice(0, -TOPIC_TAIL_BYTES) ?? "");
        const resolved = resolutionsOf(trace, rank);
        for (const { hashOf, queries, resolutions } of loads) {
          const node = hashOf(name) % nodes;
          add(queries, node, timesAsked(trace, rank));
          add(resolutions, node, resolved);
        }
      }
      return {
        size,
        share: (starts[rank] ?? 0) / times.length,
        queries: worst("queries"),
        resolutions: worst("resolutions"),
      };
    })
    .reverse();
}

function resolutionsOf({ starts, times, ttls }: Trace, rank: number): number {
  let [count, expiry] = [0, -Infinity];
  for (const time of times.subarray(starts[rank], starts[rank + 1])) {
    if (time < expiry) continue;
    count++;
    expiry = time + (ttls[rank] ?? 0);
  }
  return count;
}
