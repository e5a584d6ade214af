/** Each strategy of the farm beside as many separate Unbounds, and beside what the planner predicts. */
import assert from "node:assert/strict";
import { STRATEGY_NAMES } from "../src/config/farm-schema.js";
import { spreadOf, sumOf } from "../src/placing/spread.js";
import { seededDraws, zipfRanks } from "../src/plan/zipf.js";
import { LabFarm } from "../test/lab/farm.js";
import { HEARTH, run, type Running } from "../test/support/process.js";
import { cpuNanoseconds, residentMegabytes } from "./measure.js";
import { format } from "./report.js";

/** These two are run three times, in turn, since the target is about them. */
const PAIR = ["Unbound", "prefetch"];

/** For tuning: BENCH_NODES=8 BENCH_SERVERS=Unbound,prefetch BENCH_RATE=16000 BENCH_DEPTH=50. */
const SIZES = (process.env.BENCH_NODES ?? "4,8").split(",").map(Number);
const CHOSEN = process.env.BENCH_SERVERS?.split(",") ?? [
  ...PAIR,
  ...STRATEGY_NAMES.filter((name) => name !== "prefetch"),
  ...PAIR,
  ...PAIR,
];
const DEPTH = Number(process.env.BENCH_DEPTH ?? 400);
const RATE = Number(process.env.BENCH_RATE ?? 0);

/** Seventeen queries to a name that is asked for, as in the capture behind the models. */
const TRAFFIC = { names: 60_000, queries: 900_000 };

/** Other names, and enough that each of eight homes resolves 10,000 while its code is being optimised. */
const WARM_UP = { names: 150_000, queries: 600_000, seed: 2 };
const NAMES_PER_ZONE = 1000;
const TTL_SECONDS = 3600;

const PREDICTION = ["--ttl", String(TTL_SECONDS), "--head", "2000", "--rate", "30000"];

const zoneOf = (label: string, { names }, rank: number) =>
  `${label}${rank % (names / NAMES_PER_ZONE)}.example.`;

function zonesFor(label: string, shape) {
  const zones = {};
  for (let rank = 0; rank < shape.names; rank++)
    (zones[zoneOf(label, shape, rank)] ??= { text: "" }).text += `n${rank} A 198.51.101.1\n`;
  return zones;
}

/** One file of all the queries, and one for each node, to which they fall at random. */
function writeTraffic({ lab }: LabFarm, label: string, shape, size: number) {
  const lines = Array.from(
    zipfRanks(shape),
    (rank) => `n${rank}.${zoneOf(label, shape, rank)} A\n`,
  );
  const [draw, shares] = [seededDraws(size), Array.from({ length: size }, () => [])];
  for (const line of lines) shares[Math.floor(size * draw())].push(line);
  return {
    whole: lab.scratch.write(label, lines.join("")),
    shares: shares.map((share, n) => lab.scratch.write(`${label}${n}`, share.join(""))),
  };
}

async function predict(...args: string[]) {
  const { stdout } = await run([...HEARTH, "farm", "plan", "--json", ...args]);
  return JSON.parse(stdout).strategies;
}

export async function measureFarm() {
  const farm = await LabFarm.build(Math.max(...SIZES) + 1, {
    ...zonesFor("site", TRAFFIC),
    ...zonesFor("warm", WARM_UP),
  });
  try {
    await farm.startEtcd();
    for (const size of SIZES) await compare(farm, size);
  } finally {
    await farm.lab.close();
  }
}

async function compare(farm: LabFarm, size: number) {
  const [warmUp, traffic] = [
    writeTraffic(farm, "warm", WARM_UP, size),
    writeTraffic(farm, "site", TRAFFIC, size),
  ];
  const predictions = await predict(traffic.whole, "--nodes", String(size), ...PREDICTION);
  console.log(`\n${size} real nodes, ${RATE ? `at ${RATE} queries a second` : "flat out"}`);
  printRow(
    "",
    "CPU µs",
    "Of Unbound's",
    "Predicted",
    "Upstream",
    "Predicted",
    "Spread Q, R",
    "Predicted",
    "A second",
    "Mean ms",
    "MB each",
    "Lost",
  );
  let unbounds: number | undefined;
  for (const who of CHOSEN) {
    const measured = await measure(farm, size, who, warmUp.shares, traffic.shares);
    if (who === "Unbound") unbounds = measured.cpuMicroseconds;
    const predicted = predictions.find(({ strategy }) => strategy === who) ?? {};
    printRow(
      who,
      ...[
        measured.cpuMicroseconds,
        measured.cpuMicroseconds / unbounds,
        predicted.cpuMicroseconds,
      ].map(cell),
      ...[measured.upstream, predicted.resolutions ?? ""],
      ...[measured, predicted].map(spreads),
      ...[measured.perSecond, measured.latencyMs, measured.megabytes, measured.lost].map(cell),
    );
  }
}

async function measure(
  farm: LabFarm,
  size: number,
  who: string,
  warmUp: string[],
  traffic: string[],
) {
  const servers = await start(farm, size, who);
  const entryFor = (n: number) => (who === "front-end" ? size : n);
  const flags = `-n 1 -q ${DEPTH} -t 5${RATE ? ` -Q ${RATE / size}` : ""}`;
  const drive = (files: string[]) =>
    Promise.all(files.map((file, n) => farm.load(entryFor(n), file, flags).figures));
  const tally = async () => ({
    work: await workOf(farm, size, who),
    upstream: Number(/^Udp: (\d+)/m.exec(await farm.outside.sh("cat /proc/net/snmp"))[1]),
    cpu: sumOf(
      [...servers, ...(who === "Unbound" ? [] : [farm.etcd])].map(({ pid }) => cpuNanoseconds(pid)),
    ),
    at: performance.now(),
  });
  try {
    await drive(warmUp);
    const before = await tally();
    const loads = await drive(traffic);
    const seconds = (performance.now() - before.at) / 1000;
    const after = await tally();

    const total = (key: string) => sumOf(loads.map((load) => load[key]));
    assert.equal(total("failed"), 0);
    for (let n = 0; n < size; n++)
      assert(
        (await farm.dig(entryFor(n), "+dnssec", `n${n}.site${n}.example`)).flags.includes("ad"),
      );
    const spread = (key: string) =>
      after.work && spreadOf(after.work.map((each, n) => each[key] - before.work[n][key]));
    return {
      cpuMicroseconds: (after.cpu - before.cpu) / 1000 / total("completed"),
      upstream: after.upstream - before.upstream,
      querySpread: spread("answers"),
      resolutionSpread: spread("resolutions"),
      perSecond: total("completed") / seconds,
      megabytes: sumOf(servers.map(({ pid }) => residentMegabytes(pid))) / servers.length,
      latencyMs: total("latencyMs") / loads.length,
      lost: total("lost"),
    };
  } finally {
    await Promise.all(servers.map((server) => server.stop()));
  }
}

/** A front end is one node more, before that many independent ones. */
async function start(farm: LabFarm, size: number, who: string): Promise<Running[]> {
  const numbers = [...Array(who === "front-end" ? size + 1 : size).keys()];
  if (who === "Unbound") return Promise.all(numbers.map((n) => farm.startUnbound(n)));
  const strategyOf = (n: number) => (who === "front-end" && n < size ? "independent" : who);
  const servers = await Promise.all(
    numbers.map((n) => farm.startNode(n, { more: `strategy = "${strategyOf(n)}"` })),
  );
  await farm.untilTogether(...numbers);
  return servers;
}

async function workOf(farm: LabFarm, size: number, who: string) {
  if (who === "Unbound") return undefined;
  const work = [];
  for (const node of farm.nodes.slice(0, size)) {
    const { queries, forwarded, fallbacks, taken, resolutions } = (await node.ask("farm", "status"))
      .members[0].figures;
    work.push({ answers: queries - forwarded + fallbacks + taken, resolutions });
  }
  return work;
}

/** Farms that this machine cannot hold, on as much traffic as the capture behind the models had. */
export async function simulateFarms() {
  const traffic = [
    "--queries",
    "35105176",
    "--names",
    "2400000",
    "--rate",
    "58509",
    "--head",
    "2000",
  ];
  for (const size of [18, 90]) {
    console.log(`\n${size} nodes, SIMULATED by the planner`);
    printRow("", "CPU µs", "Of independent", "Model", "Resolutions", "Spread Q, R");
    for (const each of await predict(...traffic, "--nodes", String(size)))
      printRow(
        each.strategy,
        ...[each.cpuMicroseconds, each.ratio, each.model.cpuMicroseconds].map(cell),
        each.resolutions,
        spreads(each),
      );
  }
}

const cell = (value?: number) => (Number.isFinite(value) ? format(value) : "");

function spreads({ querySpread, resolutionSpread }) {
  return querySpread === undefined
    ? ""
    : [querySpread, resolutionSpread].map((share) => `${Math.round(100 * share)}%`).join(", ");
}

function printRow(...cells) {
  console.log(`  ${cells.map((each) => String(each).padEnd(15)).join("")}`.trimEnd());
}
