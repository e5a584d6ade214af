import { describe, expect, test } from "vitest";
import { Name } from "../../src/dns/name.js";
import { dispersionOf } from "../../src/plan/head-size.js";
import { makePlan } from "../../src/plan/plan.js";
import { pageOf } from "../../src/plan/report.js";
import { checkThesis } from "../../src/plan/thesis.js";
import { TraceBuilder } from "../../src/plan/trace.js";
import { zipfRanks } from "../../src/plan/zipf.js";
import { simulatedFarm } from "../sim/farm.js";

const costs = { hit: 1, resolution: 100, relay: 4, handOver: 2, borrow: 8, copy: 3 };

/** @param queries Each as a name, a time and a client. */
function planOf(queries, wishes = {}, assumptions = {}) {
  const builder = new TraceBuilder();
  for (const [name, time, client] of queries)
    builder.add({ name: Name.parse(name), type: "A", time, client });
  const usual = {
    nodes: 4,
    costs,
    headSizeEach: 100,
    replicas: 3,
    nodeCpu: 0.5,
    withCurves: false,
  };
  const plan = makePlan(
    builder.finish({ ttlSeconds: 300, ...assumptions }),
    { ...usual, ...wishes },
    () => {},
  );
  return { ...plan, ...Object.fromEntries(plan.strategies.map((each) => [each.strategy, each])) };
}

const zipf = (shape, clientOf?) =>
  Array.from(zipfRanks(shape), (rank, n) => [`n${rank}.example`, undefined, clientOf?.(n)]);

describe("the replay", () => {
  test("of one name, asked twice at each of four nodes, comes to what can be counted by hand", () => {
    const plan = planOf([0, 1, 2, 3, 0, 1, 2, 3].map((client, n) => ["a.example", n, client]));
    expect(
      plan.strategies.map(({ strategy, cpuMicroseconds }) => `${strategy} ${8 * cpuMicroseconds}`),
    ).toEqual([
      `independent ${8 + 4 * 100}`,
      `forward ${8 + 100 + 6 * 4}`,
      `stateless ${8 + 100 + 6 * 2}`,
      `passive ${8 + 100 + 3 * 8}`,
      expect.stringMatching(/^replicate 12[68]$/),
      `active ${8 + 100 + 6 * 3}`,
      `prefetch ${8 + 100 + 6 * 3}`,
      `front-end ${8 + 4 * 100 + 8 * (1 + 2)}`,
    ]);
  });

  test("resolves a name again when its TTL is over", () => {
    expect(
      planOf([0, 299, 300, 599, 601].map((time) => ["a.example", time, 0])).forward.resolutions,
    ).toBe(3);
  });

  test.each(["independent", "forward", "passive", "replicate"])(
    "counts the resolutions that real nodes make, for %s",
    async (strategy) => {
      const ranks = [...zipfRanks({ names: 200, queries: 400, exponent: 1 })];
      const farm = await simulatedFarm(4, { strategy });
      for (const [n, rank] of ranks.entries())
        await farm.nodes[n % 4].client.ask(`n${rank}.all.shop.org`);
      expect(
        planOf(ranks.map((rank, n) => [`n${rank}.example`, n / 100, n]))[strategy].resolutions,
      ).toBe(farm.total("resolutions"));
    },
  );

  test("the nodes needed carry the load, and none will do for a name that is too much for its home", () => {
    const wishes = { costs: { ...costs, resolution: 1 }, nodeCpu: 0.01, headSize: 1 };
    const plan = planOf(
      Array.from({ length: 5120 }, (_, n) => ["a.example", undefined, n]),
      wishes,
      { rate: 35_000 },
    );
    expect([
      plan.independent.nodesNeeded,
      plan.prefetch.nodesNeeded,
      plan.forward.nodesNeeded,
    ]).toEqual([4, 4, null]);
  });
});

describe("the models", () => {
  /** A hundred names, each asked for three times in 600 s. With a TTL of 300 s, τ is 225 s. */
  const even = Array.from({ length: 300 }, (_, n) => [`n${n % 100}.example`]);
  const plan = planOf(even, { headSize: 20, headSizeEach: 5, replicas: 1 }, { rate: 0.5 });
  const [misses, nodeMisses] = [1, 1 / 4].map((part) => 0.99 ** (part * 0.5 * 225));
  const placed = (resolutions: number, sending: number) =>
    1 - resolutions + 100 * resolutions + sending;
  const [refreshes, toOthers] = [20 * Math.min(0.01, 1 / (0.5 * 225)), 2 * 3 * costs.copy];
  const replicated = misses / 4 + 1 - 2 / 4;

  test.each([
    ["independent", "2.5", 1 + 100 * nodeMisses],
    ["front-end", "2.7", 1 + 100 * misses],
    ["forward", "2.9", placed(misses, 0.75 * costs.relay)],
    ["stateless", "2.10", placed(misses, 0.75 * costs.handOver)],
    [
      "active",
      "2.12",
      placed(0.8 * misses * (0.25 + 0.6), 0.6 * costs.handOver) + refreshes * (1 + toOthers),
    ],
    [
      "passive",
      "2.14",
      placed(misses * (0.25 + 0.75 * nodeMisses), 0.75 * nodeMisses * costs.borrow),
    ],
    [
      "replicate",
      "2.17",
      placed(misses * (0.25 + replicated), replicated * costs.handOver) + (misses / 2) * costs.copy,
    ],
    [
      "prefetch",
      "2.10 on the tail",
      0.2 + 0.8 * placed(misses, 0.75 * costs.handOver) + refreshes * (100 + toOthers),
    ],
  ])("%s is as equation %s has it", (strategy, _, microseconds) => {
    expect(plan[strategy].model.cpuMicroseconds).toBeCloseTo(microseconds, 6);
  });
});

test("Zipf traffic has 67% of its queries in its top 2,000 names", () => {
  for (const names of [20_000, 2_000_000]) {
    const ranks = [...zipfRanks({ names, queries: 100_000 })];
    expect(ranks.filter((rank) => rank < 2000).length / ranks.length).toBeCloseTo(0.672, 2);
  }
});

describe("picking X", () => {
  test("dispersion is as equations 3.1 and 3.2 have it", () => {
    expect(dispersionOf([60, 90, 110, 140])).toBeCloseTo(0.4 - 0.1);
  });

  test("it is the least whose tail is as even as the balancer's own split", () => {
    const skewed = (every: number) => (n: number) => (n % every === 0 ? 0 : n * 7 + (n >> 3));
    const [loose, tight] = [20, 200].map(
      (every) =>
        planOf(zipf({ names: 30_000, queries: 150_000 }, skewed(every)), { nodes: 8 }).head,
    );
    expect(loose.size).toBeLessThan(tight.size);
    const meets = ({ queries, resolutions }) =>
      queries <= loose.limit.queries && resolutions <= loose.limit.resolutions;
    expect(loose).toMatchObject({ meetsLimit: true, size: loose.candidates.find(meets).size });
  });
});

test("the thesis's tables follow from its inputs, but for these", () => {
  const checks = checkThesis();
  const loads = (whose: string, equation: string, ...rates: number[]) =>
    rates.map((rate) => `${whose} load at ${rate}% hits, by equation ${equation}`);
  expect(
    checks.find(({ server, figure }) => server === "Unbound" && figure === "DNSSEC resolution")
      .derived,
  ).toBeCloseTo(0.096612818, 7);
  expect(
    checks.filter(({ follows }) => !follows).map(({ server, figure }) => `${server}: ${figure}`),
  ).toEqual([
    "BIND: With three signatures",
    "BIND: That as printed, over a DNS hit",
    "BIND: DNS at 80% hits",
    "BIND: DNSSEC at 80% hits",
    "Unbound: With three signatures",
    "Unbound: That as printed, over a DNS hit",
    ...loads("BIND: DNS", "A.2", 86, 88),
    ...loads("BIND: DNS", "2.1", 93),
    ...loads("BIND: DNSSEC", "2.1", 86, 88, 93),
    ...loads("Unbound: DNS", "A.2", 86, 88, 93),
    ...loads("Unbound: DNSSEC", "2.1", 86, 88, 93),
    ...loads("Unbound: DNSSEC", "A.2", 93),
  ]);
});

test("the page has its five plots, loads nothing, and shows a file's name as text", () => {
  const page = pageOf(
    planOf(zipf({ names: 500, queries: 2000 }), { withCurves: true }),
    "<script>.pcap",
  );
  expect(page.match(/<svg /g)).toHaveLength(5);
  expect(page).not.toMatch(/<script|NaN|Infinity|undefined|https?:/);
});
