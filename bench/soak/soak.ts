/** The whole home under a light, mixed load while things go wrong, for SOAK_MINUTES. */
import assert from "node:assert/strict";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { addCrowd } from "../../test/lab/dhcp-peers.js";
import type { House } from "../../test/lab/house.js";
import type { Host } from "../../test/lab/lab.js";
import { startDnsmasq } from "../../test/lab/peers.js";
import { awaySettings } from "../../test/lab/trip.js";
import { type Observed, preloading, startObserved } from "../observed.js";
import { format, percentile } from "../report.js";
import { Ledger } from "./ledger.js";
import { addTraveller } from "./traveller.js";
import { Upsets } from "./upsets.js";

/** This share of the time is one daemon's life, and in the rest it is killed again and again. */
const LONG_LIFE = 0.8;

/** How far the last third of that life may be above the middle third. The first is for warming up. */
const SLACK = { heapMb: 1, residentMb: 10, descriptors: 3, timers: 10 };

const SETTINGS = `
admin.listen = "[::]:8053"
${awaySettings()}
[links.lan0]
ra = true
[links.iot0]
dhcp = "10.0.1.1-10.0.1.200"
check-addresses = false
[links.guest0]
role = "guest"`;

/** Milliseconds between one step and the next. */
const LAPTOP = { udp: 100, tcp: 500, tls: 1000, push: 100, api: 2000, dashboard: 2000 };
const THINGS = { mdns: 500, srp: 500, dhcp: 500 };
const TRAVELLER = { tunnel: 500 };

export async function soak(house: House) {
  const lengthMs = 60_000 * Number(process.env.SOAK_MINUTES ?? 10);
  assert.ok(lengthMs >= 120_000, "SOAK_MINUTES has to be a number, and at least 2.");
  const stateDir = house.lab.scratch.path("small-disk");
  const upsets = new Upsets(house, stateDir);
  await upsets.mountDisk();
  await startDnsmasq(house.internet, "--address=/example.com/203.0.113.80");
  const laptop = await house.addDevice("laptop", "lan0", 10);
  const things = await house.addDevice("things", "iot0", 10);
  const crowd = await addCrowd(house);
  await things.sh("ip address add 10.0.0.3/16 dev eth0");

  const preload = preloading("soak/preload.js");
  const start = () => startObserved(house, { settings: SETTINGS, stateDir }, preload);
  let hearth = await start();
  await crowd(1_000_000, 1, 1).result();
  const namedMac = (await hearth.api("devices")).find(({ lease }) => lease).mac;

  const ledger = new Ledger();
  const startHousehold = (host: Host, options: object) =>
    host.start([
      process.execPath,
      join(import.meta.dirname, "household.js"),
      JSON.stringify({ token: hearth.token, namedMac, ...options }),
    ]);
  const households = [
    startHousehold(laptop, { server: laptop.resolver, doing: LAPTOP }),
    startHousehold(things, { server: "10.0.0.1", address: "10.0.0.3", doing: THINGS }),
    startHousehold(await addTraveller(house), { server: laptop.resolver, doing: TRAVELLER }),
  ];
  for (const each of households) ledger.follow(each);
  const auditAfter = async (step?: () => Promise<void>) => {
    for (const each of households) each.signal("SIGSTOP");
    await step?.();
    await ledger.audit(hearth);
    for (const each of households) each.signal("SIGCONT");
  };

  const began = performance.now();
  const samples = [];
  while (performance.now() - began < LONG_LIFE * lengthMs) {
    await upsets.round(hearth.daemon);
    samples.push(await hearth.vitals());
    await auditAfter();
    const figures = Object.entries(samples.at(-1)).map(([name, n]) => `${name} ${format(+n)}`);
    console.log(`  ${Math.round((performance.now() - began) / 1000)} s: ${figures.join(", ")}`);
  }
  printComplaints(hearth);

  let kills = 0;
  while (performance.now() - began < lengthMs) {
    // Every other death, and the start after it, is on a full disk.
    if (kills++ % 2 === 1) await upsets.fillDisk();
    await sleep(1500 + ((kills * 377) % 1000));
    await hearth.daemon.stop("SIGKILL");
    await auditAfter(async () => void (hearth = await start()));
    await upsets.freeDisk();
    await sleep(4000);
  }

  // A tunnel's client takes a minute or so to give up on a gateway that has died.
  const stalled = await ledger.stalledAmong(
    Object.keys({ ...LAPTOP, ...THINGS, ...TRAVELLER }),
    120,
  );
  console.table(ledger.tally);
  assert.deepEqual(stalled, [], "these no longer work");
  assert.ok(ledger.tally["push: added"] && ledger.tally["push: removed"], "nothing was pushed");
  console.log(
    `${samples.length} rounds of upsets and ${kills} kills. None of ${ledger.checked} checks found anything lost.`,
  );
  assertFlat(samples);
}

/** Each kind of complaint once, with how often it came. */
function printComplaints({ daemon }: Observed) {
  const counts = new Map<string, number>();
  for (const line of daemon.stderr
    .split("\n")
    .filter((each) => /^(?!vitals|."level":"info")./.test(each))) {
    const kind = line.replace(/\d+/g, "N");
    counts.set(kind, 1 + (counts.get(kind) ?? 0));
  }
  for (const [kind, count] of counts) console.log(`  ${count} × ${kind}`);
}

function assertFlat(samples: Record<string, number>[]) {
  const third = Math.floor(samples.length / 3);
  const grown = Object.entries(SLACK).filter(([name, slack]) => {
    const [middle, last] = [samples.slice(-2 * third, -third), samples.slice(-third)].map((part) =>
      percentile(
        part.map((each) => each[name]),
        0.5,
      ),
    );
    console.log(`  ${name}: ${format(middle)} in the middle third, ${format(last)} in the last`);
    return last > middle + slack;
  });
  assert.deepEqual(
    grown.map(([name]) => name),
    [],
    "these keep growing",
  );
}
