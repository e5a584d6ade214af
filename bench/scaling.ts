/** How processor time and memory grow from a large home to one ten times its size. */
import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { addCrowd } from "../test/lab/dhcp-peers.js";
import type { House } from "../test/lab/house.js";
import { cpuNanoseconds, LINKS, probe } from "./measure.js";
import { type Observed, startObserved } from "./observed.js";
import { format } from "./report.js";
import { addSenders } from "./scale.js";

const SIZES = [1000, 10_000];

/** Linear growth is 10, and a square 100. The rest allows for sorting, and for noise. */
const MAX_GROWTH = 15;

/** A smaller figure is mostly noise, so growth is counted from here. */
const FLOORS = { ms: 20, MB: 1 };

/** The search for IPv6 addresses is off: it has a fixed pace, and would run on through every step. */
const SETTINGS = `
[links.iot0]
dhcp = "10.0.1.0-10.0.255.254"
check-addresses = false
slaac-names = false
[links.lan0]
[links.attic0]
[links.guest0]`;

interface Population {
  readonly arrive: (size: number) => Promise<unknown>;
  /** The API's list that has a row for each. */
  readonly list: "services" | "devices";
  readonly isStored: boolean;
}

const POPULATIONS: Record<string, (house: House) => Promise<Population>> = {
  async leases(house) {
    const relay = await addCrowd(house);
    return { arrive: (size) => relay(1, size, 32).result(), list: "devices", isStored: true };
  },

  async registered(house) {
    const { host, ...senders } = await addSenders(house, "lan0");
    const arrive = (hosts: number) =>
      probe(host, "register", { ...senders, hosts, renewals: 0 }, { accepted: hosts });
    return { arrive, list: "services", isStored: true };
  },

  async discovered(house) {
    const crowds = [];
    for (const link of Object.keys(LINKS)) crowds.push(await addSenders(house, link));
    const arrive = async (size: number) => {
      const services = size / crowds.length;
      for (const { host, sources } of crowds)
        await probe(host, "announce", { sources, services, servicesPerHost: 2, ttl: 4500 }, {});
    };
    return { arrive, list: "services", isStored: false };
  },
};

export const SCALING_MEASURES = Object.fromEntries(
  Object.keys(POPULATIONS).map((name) => [
    `scaling-${name}`,
    (house: House) => measure(house, name),
  ]),
);

async function measure(house: House, name: string) {
  await house.addLink("attic0");
  const population = await POPULATIONS[name](house);
  const costs = [];
  for (const size of SIZES) costs.push(await costsOf(house, population, size));

  console.log(`\n${name.padEnd(32)}${columns([...SIZES, "growth"])}`);
  const steep = [];
  for (const [step, small] of Object.entries<number>(costs[0])) {
    const growth = costs[1][step] / Math.max(small, FLOORS[step.slice(-2)]);
    console.log(`  ${step.padEnd(30)}${columns([small, costs[1][step], growth].map(format))}`);
    if (growth > MAX_GROWTH) steep.push(step);
  }
  assert.deepEqual(steep, [], "these grow faster than the home");
}

const columns = (cells: unknown[]) => cells.map((cell) => String(cell).padStart(9)).join("");

async function costsOf(house: House, population: Population, size: number) {
  const start = () => startObserved(house, { settings: SETTINGS, stateDir: `state-${size}` });
  const assertAllAmong = (rows: { name: string }[]) =>
    assert.equal(rows.filter(({ name }) => /^(host-|Thing)/.test(name)).length, size);
  const assertAllThere = async ({ api }: Observed) => assertAllAmong(await api(population.list));
  const hearth = await start();
  const { daemon, ask, api } = hearth;
  // So that loading the API's code is counted in no step.
  await api("status");
  const empty = await hearth.vitals();

  const costs: Record<string, number> = {};
  let spentMs = await cpuMsAtRest(daemon.pid);
  const time = async (step: string, run: () => Promise<unknown>) => {
    await run();
    const before = spentMs;
    spentMs = await cpuMsAtRest(daemon.pid);
    costs[`${step}, ms`] = spentMs - before;
  };
  await time("arrival", () => population.arrive(size));
  const full = await hearth.vitals();
  spentMs = await cpuMsAtRest(daemon.pid);

  await time(`GET /${population.list}`, () => assertAllThere(hearth));
  for (const list of ["devices", "conflicts", "registrations"])
    if (list !== population.list) await time(`GET /${list}`, () => api(list));
  for (const [command, list] of Object.entries({ browse: "services", hosts: "devices" })) {
    await time(`hearth ${command}`, async () => {
      const rows = await ask(command);
      if (list === population.list) assertAllAmong(rows);
    });
  }
  await time("reload", () => {
    hearth.rewriteSettings(`${SETTINGS}\nrole = "guest"`);
    daemon.signal("SIGHUP");
    return daemon.prints(/have been reloaded/);
  });
  await daemon.stop();

  if (population.isStored) {
    const again = await start();
    costs["restart, ms"] = await cpuMsAtRest(again.daemon.pid);
    await assertAllThere(again);
    await again.daemon.stop();
  }
  costs["added heap, MB"] = full.heapMb - empty.heapMb;
  costs["resident, MB"] = full.residentMb;
  return costs;
}

/** Waits out the work that a step leaves behind, such as probing and announcing. */
async function cpuMsAtRest(pid: number) {
  for (let before = -Infinity; ; await sleep(1200)) {
    const now = cpuNanoseconds(pid) / 1e6;
    if (now - before < 10) return now;
    before = now;
  }
}
