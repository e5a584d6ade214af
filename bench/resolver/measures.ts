/** What a query costs the server, by dnsperf, beside Unbound, dnsmasq and dnsdist. */
import { setTimeout as sleep } from "node:timers/promises";
import { INTERNET_TOOLS } from "../../test/lab/internet.js";
import type { Lab } from "../../test/lab/lab.js";
import { residentMegabytes } from "../measure.js";
import { format } from "../report.js";
import { compare } from "./compare.js";
import { Rig } from "./rig.js";
import { type Mode, startServer, type Who } from "./servers.js";

export const RESOLVER_TOOLS = [...INTERNET_TOOLS, "dnsperf", "dnsdist", "unbound", "taskset"];

const ZONE = "bench.example.";

/** Outside the private and documentation ranges, which a resolver may filter. Nothing is sent to it. */
const ADDRESS = "192.88.99.1";

const HITS = { names: 5000, perSecond: 20_000, seconds: 3 };
const MISSES = { warmUp: 10_000, measured: 20_000, outstanding: 50 };
const FLOOD = { steps: 10, namesEach: 100_000 };

const namesFrom = (first: number, count: number) =>
  Array.from({ length: count }, (_, n) => `host${first + n}.${ZONE}`);
const sampleOf = (names: string[]) => names.filter((_, n) => n % (names.length / 100) === 0);
const signedZone = (names: string[]) => ({
  [ZONE]: { text: names.map((name) => `${name} A ${ADDRESS}`).join("\n") },
});

async function measureHits(lab: Lab) {
  const names = namesFrom(0, HITS.names);
  const rig = await Rig.build(lab, signedZone(names));
  const file = rig.questions("names", names);
  const paced = `-Q ${HITS.perSecond} -l ${HITS.seconds}`;
  await compare(rig, ["Hearth", "Unbound", "dnsmasq", "dnsdist"], "forward", async (server) => {
    await rig.drive(server, file, "-n 4 -q 20");
    await rig.check(sampleOf(names), ADDRESS, { isAuthentic: false });
    const steady = await rig.drive(server, file, paced, { timeEach: true });
    const flatOut = await rig.drive(server, file, `-l ${HITS.seconds}`);
    const { p99Ms } = await rig.drive(server, file, "-l 1", { timeEach: true });
    return {
      [`A cache hit, at ${HITS.perSecond} a second`]: steady,
      "A cache hit, flat out": { ...flatOut, p99Ms },
    };
  });
}

async function measureMisses(lab: Lab, mode: Mode, servers: Who[]) {
  const warmUp = namesFrom(0, MISSES.warmUp);
  const measured = namesFrom(MISSES.warmUp, MISSES.measured);
  const rig = await Rig.build(lab, signedZone([...warmUp, ...measured]));
  const flags = `-D -n 1 -q ${MISSES.outstanding}`;
  await compare(rig, servers, mode, async (server) => {
    await rig.check(sampleOf(warmUp), ADDRESS, { isAuthentic: true });
    await rig.drive(server, rig.questions("warm-up", warmUp), flags);
    const figures = await rig.drive(server, rig.questions("names", measured), flags, {
      timeEach: true,
    });
    await rig.check(sampleOf(measured), ADDRESS, { isAuthentic: true });
    return { [`A miss validated with P-256, ${mode}`]: figures };
  });
}

/** A wildcard stands for the names, in an unsigned zone below a signed one. */
async function measureFlood(lab: Lab) {
  const rig = await Rig.build(lab, { [ZONE]: { text: `* A ${ADDRESS}`, signing: "unsigned" } });
  const server = await startServer(rig, "Hearth", "forward");
  // V8 shrinks its heap at rest, and that is how a burst finds a real router.
  await sleep(25_000);
  console.log(
    `\nA million distinct names, from ${format(residentMegabytes(server.pid))} MB resident`,
  );
  for (let step = 1; step <= FLOOD.steps; step++) {
    const file = rig.questions("names", namesFrom(step * FLOOD.namesEach, FLOOD.namesEach));
    const { megabytes, cpuMicroseconds, perSecond, lost } = await rig.drive(server, file, "-n 1");
    const pace = `${format(cpuMicroseconds)} µs a query, ${format(perSecond)} a second, ${lost} lost`;
    console.log(
      `  After ${String(step * FLOOD.namesEach).padEnd(9)}${format(megabytes)} MB (${pace})`,
    );
  }
  console.log(`  At most ${format(residentMegabytes(server.pid, "VmHWM"))} MB`);
  await server.stop();
}

export const RESOLVER_MEASURES = {
  "resolver:hit": measureHits,
  "resolver:forward": (lab: Lab) => measureMisses(lab, "forward", ["Hearth", "Unbound", "dnsmasq"]),
  "resolver:recursive": (lab: Lab) => measureMisses(lab, "recursive", ["Hearth", "Unbound"]),
  "resolver:million": measureFlood,
};
