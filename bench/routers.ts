/** Several routers: any number on the simulated network, and three real ones in the lab. */
import assert from "node:assert/strict";
import { rmSync } from "node:fs";
import { loadavg } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import { Name } from "../src/dns/name.js";
import { HNCP_PORT } from "../src/hncp/profile.js";
import type { Host } from "../test/lab/lab.js";
import { startAvahi } from "../test/lab/peers.js";
import { Row, type Trusting } from "../test/lab/routers.js";
import { minutes, seconds } from "../test/sim/clock.js";
import { estate, isOfOneMind, untilOfOneMind } from "../test/sim/estates.js";
import { probe, residentMegabytes } from "./measure.js";
import { format, percentile } from "./report.js";

const BOTH_WAYS = ["open", "paired"] as const;
const SEEDS_BY_SIZE = { 3: 5, 10: 5, 100: 1 };
const STEP_MS = 10;
const ROUNDS = 7;
const TYPES = Array.from({ length: 8 }, (_, n) => `_kind${n}._tcp`);

type Figures = Record<string, number | number[]>;

function print(title: string, runs: Figures[]) {
  console.log(`\n${title}`);
  for (const measure of Object.keys(runs[0])) {
    const values = runs.flatMap((run) => run[measure]);
    const [median, worst] = [0.5, 1].map((fraction) => format(percentile(values, fraction)));
    console.log(`  ${measure.padEnd(52)}median ${median}, worst of ${values.length} ${worst}`);
  }
}

export async function measureSimulatedRouters() {
  for (const [count, seeds] of Object.entries(SEEDS_BY_SIZE)) {
    for (const trust of BOTH_WAYS) {
      const runs = [];
      for (let seed = 1; seed <= seeds; seed++) runs.push(await simulate(+count, trust, seed));
      print(`${count} simulated routers, ${trust}`, runs);
    }
  }
}

async function simulate(count: number, trust: Trusting, seed: number): Promise<Figures> {
  const home = await estate(count, { trust, seed, settleMs: 0 });
  const { all, clock } = home;
  const takeBytes = meter(home);
  const agreedMs = await untilOfOneMind(home, minutes(2), STEP_MS);
  const start = takeBytes();

  // By then Trickle has reached its longest interval.
  await clock.advance(minutes(1));
  const aftermath = takeBytes();
  await clock.advance(minutes(2));
  const idle = takeBytes();
  assert(isOfOneMind(all));

  const lamp = all.at(-1).registrant("lamp");
  const name = Name.parse("lamp.home.arpa");
  const sentAt = clock.now();
  const reply = lamp.start(lamp.hostLines).then(({ rcode }) => ({ rcode, at: clock.now() }));
  while (!all.every(({ hearth }) => hearth.registry.find(name))) {
    assert(clock.now() - sentAt < seconds(30));
    await clock.advance(STEP_MS);
  }
  const spreadMs = clock.now() - sentAt;
  const { rcode, at } = await clock.until(reply);
  assert.equal(rcode, "NOERROR");
  for (const router of all) await router.kill();

  return {
    "Cold start to agreement, ms": agreedMs,
    "Datagrams until then, kB": start.datagrams / 1000,
    "Streams until then, kB": start.streams / 1000,
    "Both in the next minute, kB": (aftermath.datagrams + aftermath.streams) / 1000,
    "Idle, bytes a second from each router": (idle.datagrams + idle.streams) / 120 / count,
    "A registration is acknowledged, ms": at - sentAt,
    "It has reached every router, ms": spreadMs,
  };
}

/** Returns a way to take the bytes of payload that routers have sent each other since the last taking. */
function meter({ world, places }) {
  let streams = 0;
  world.onStreamWrite = ({ length }) => (streams += length);
  return () => {
    const datagrams = [...places.values()].flatMap(({ link }) => link.packets.splice(0));
    const taken = {
      streams,
      datagrams: datagrams
        .filter(({ to }) => to.port === HNCP_PORT)
        .reduce((sum, { bytes }) => sum + bytes.length, 0),
    };
    streams = 0;
    return taken;
  };
}

export async function measureRouters() {
  for (const trust of BOTH_WAYS) {
    const row = await Row.build();
    try {
      const near = await row.addDevice("desktop", "lan", "attic", 10);
      const far = await row.addDevice("laptop", "bench", "shed", 10);
      const offers = TYPES.map((type) => ({ name: "Thing", type, port: 80 }));
      await startAvahi(await row.addDevice("thing", "lan", "attic", 11), offers);
      await row.configure(trust);
      // Until Avahi's announcements are over, so that no router hears them.
      await sleep(8000);
      const runs = [];
      for (let round = 0; round < ROUNDS; round++) runs.push(await live(row, near, far, round));
      print(`Three routers in the lab, ${trust}, at a load of ${format(loadavg()[1])}`, runs);
    } finally {
      await row.lab.close();
    }
  }
}

async function timed(action: () => Promise<unknown>) {
  const start = performance.now();
  await action();
  return performance.now() - start;
}

/** One home, from empty state folders to the death of its primary. */
async function live(row: Row, near: Host, far: Host, round: number): Promise<Figures> {
  const { attic, cellar, shed, routers } = row;
  const launchMs = await timed(() => Promise.all(routers.map((router) => router.up())));
  const meetingMs = await timed(() => row.untilWhole());
  await sleep(3000);
  const megabytes = routers.map(({ daemon }) => residentMegabytes(daemon.pid));

  const browses = new Map([near, far].map((host) => [host, []]));
  for (const [n, type] of TYPES.entries()) {
    const host = (n + round) % 2 ? near : far;
    const names = [`${type}.attic-lan.home.arpa`];
    const options = { server: host.resolver, port: 53, names, type: "PTR" };
    const [{ ms }] = await probe(host, "ask", options, { rcode: 0, answers: 1 });
    browses.get(host).push(ms);
  }

  // The rounds cut at different points between two keep-alives.
  await sleep((2500 * round) / ROUNDS);
  const noticeMs = await timed(async () => {
    await row.cut("shed", "wire");
    await Promise.all([shed.untilWith(), attic.untilWith("cellar"), cellar.untilWith("attic")]);
  });
  const healMs = await timed(() => row.heal().then(() => row.untilWhole()));

  const { pid } = await attic.ask("status");
  const options = { pid, primary: near.resolver, secondary: far.resolver };
  const [failover] = await probe(far, "failover", options, { address: "10.9.0.1" });
  await Promise.all([cellar.daemon.stop(), shed.daemon.stop(), attic.daemon.exited]);

  const forget = () => {
    for (const { host } of routers)
      rmSync(row.lab.scratch.path(host.name), { recursive: true, force: true });
  };
  forget();
  await cellar.up();
  await sleep(3000);
  const aloneMegabytes = residentMegabytes(cellar.daemon.pid);
  await cellar.daemon.stop();
  forget();

  return {
    "Launch to agreement, ms": launchMs + meetingMs,
    "Of that, after the last is ready, ms": meetingMs,
    "A first browse at the link's own router, ms": browses.get(near),
    "A first browse two routers away, ms": browses.get(far),
    "A cut cable is noticed by all, ms": noticeMs,
    "Healing to agreement, ms": healMs,
    "A registration while the primary lives, ms": failover.usualMs,
    "kill -9 to the next answer, ms": failover.answerMs,
    "kill -9 to the next acknowledged registration, ms": failover.registrationMs,
    "Resident with company, MB": megabytes,
    "Resident alone, MB": aloneMegabytes,
  };
}
