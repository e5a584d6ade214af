/** Many registrations, subscribers and services. No other registrar or Push server is packaged, so the peer is bare Node. */
import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import type { House } from "../test/lab/house.js";
import { LINKS, probe, residentMegabytes } from "./measure.js";
import { report } from "./report.js";

const SERVICES = 10_000;
const REST_MS = 30_000;

/** A host with sixteen addresses, since each sender has its limits. */
export async function addSenders(house: House, link: keyof typeof LINKS) {
  const n = LINKS[link];
  const host = await house.addDevice(`crowd${n}`, link, 100);
  const sources = Array.from({ length: 16 }, (_, at) => `192.168.${n}.${101 + at}`);
  await host.sh(sources.map((address) => `ip address add ${address}/24 dev eth0`).join("\n"));
  return { host, sources, server: `192.168.${n}.1` };
}

async function reportMemory(title: string, { pid }) {
  await sleep(REST_MS);
  report(title, "MB", 150, { Hearth: [residentMegabytes(pid)] });
  console.log(`  At its peak: ${Math.round(residentMegabytes(pid, "VmHWM"))} MB`);
}

export async function measurePush(house: House) {
  const { host, ...options } = await addSenders(house, "lan0");
  const { daemon } = await house.startHearth({ stateDir: "push" });
  const files = ["certificate", "key"].map((part) =>
    house.lab.scratch.path(`push/tls-${part}.pem`),
  );
  const bare = house.router.start([
    process.execPath,
    `${import.meta.dirname}/bare-push.js`,
    ...files,
  ]);
  await bare.prints(/listening/);
  const times = async (ports: object) =>
    (
      await probe(
        host,
        "push",
        { ...options, ...ports, subscribers: 1000, changes: 30 },
        { reached: 1000 },
      )
    ).map(({ ms }) => ms);
  report("From sending an update to the last of 1,000 subscribers", "ms", 100, {
    Hearth: await times({ port: 53, tlsPort: 853 }),
    "bare Node, writing to each": await times({ port: 5304, tlsPort: 8534 }),
  });
  await Promise.all([daemon.stop(), bare.stop()]);
}

export async function measureRegistered(house: House) {
  await house.addLink("attic0");
  const { host, ...options } = await addSenders(house, "iot0");
  const { daemon, ask } = await house.startHearth({ stateDir: "registered" });
  const passes = await probe(
    host,
    "register",
    { ...options, hosts: SERVICES, renewals: 3 },
    { accepted: SERVICES },
  );
  const [first, ...renewals] = passes;
  report(
    "Renewals, each verified and written to disk",
    "a second",
    1000,
    {
      Hearth: renewals.map(({ perSecond }) => perSecond),
      "bare Node, only verifying": renewals.map(({ verifiedPerSecond }) => verifiedPerSecond),
    },
    "over",
  );
  console.log(
    `  First registrations, probed for on four links: ${Math.round(first.perSecond)} a second`,
  );
  await reportMemory(
    "Resident with 10,000 registered hosts of one service each, after those renewals",
    daemon,
  );
  assert.equal((await ask("status")).registrations.services, SERVICES);

  await daemon.stop();
  const start = performance.now();
  const again = await house.startHearth({ stateDir: "registered" });
  const startMs = Math.round(performance.now() - start);
  await sleep(REST_MS);
  await reportMemory(`The same after a restart, which took ${startMs} ms`, again.daemon);
  await again.daemon.stop();
}

export async function measureDiscovered(house: House) {
  await house.addLink("attic0");
  const crowds = [];
  for (const link of Object.keys(LINKS)) crowds.push(await addSenders(house, link));
  const { daemon, ask } = await house.startHearth();
  const services = SERVICES / crowds.length;
  for (const { host, sources } of crowds)
    await probe(host, "announce", { sources, services, servicesPerHost: 4 }, {});
  await reportMemory("Resident with 10,000 services heard by mDNS, four to a host", daemon);
  const cached = (await ask("status")).links.map(({ mdns }) => mdns.records);
  assert.deepEqual(
    cached,
    crowds.map(() => 3.5 * services),
  );
  await daemon.stop();
}
