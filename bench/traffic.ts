/** The multicast packets that the router sends, with 200 services on four links. */

import { setTimeout as sleep } from "node:timers/promises";
import type { House } from "../test/lab/house.js";
import { browseWithZeroconf, startAvahi } from "../test/lab/peers.js";
import { LINKS, routersFor, startProbe } from "./measure.js";

const TYPES = Array.from({ length: 20 }, (_, n) => `_kind${n}._tcp`);
const DEVICES_PER_LINK = 5;

/** How many of the types each link's client browses and resolves. */
const APPETITES = [5, 20];

export async function measureTraffic(house: House) {
  await house.addLink("attic0");
  const places = [];
  for (const [index, [link, n]] of Object.entries(LINKS).entries()) {
    const devices = [];
    for (let number = 0; number < DEVICES_PER_LINK; number++) {
      const host = await house.addDevice(`d${n}-${number}`, link, 20 + number);
      const types = TYPES.filter((_, at) => (at + number + index) % 2 === 0);
      devices.push({
        host,
        offers: types.map((type) => ({
          name: host.name,
          type,
          port: 80,
          txt: ["txtvers=1", `id=${host.name}`, "model=A thing about the house"],
        })),
      });
    }
    const client = await house.addDevice(`client${n}`, link, 10);
    const senders = [`192.168.${n}.1`, `fd00:0:0:${n}::1`, `fe80::ff:fe00:${n}01`];
    const counter = startProbe(await house.addDevice(`tap${n}`, link, 11), "count", {
      address: `192.168.${n}.11`,
      senders,
    });
    await counter.prints(/counting/);
    places.push({ index, n, devices, client, counter });
  }

  for (const appetite of APPETITES) {
    const counts = {};
    for (const [who, start] of Object.entries(routersFor(house))) {
      const router = await start();
      await sleep(5000);
      counts[who] = await playScenario(places, appetite);
      await router.stop();
    }
    const [ours, theirs] = Object.values(counts);
    console.log(
      `\nMulticast packets from the router, with each link browsing ${appetite} of 20 types (target 0.25 in all)`,
    );
    for (const phase of Object.keys(ours)) {
      const ratio = theirs[phase] > 0 ? (ours[phase] / theirs[phase]).toFixed(2) : "-";
      console.log(
        `  ${phase.padEnd(38)}Hearth ${String(ours[phase]).padEnd(8)}Avahi's reflector ${String(theirs[phase]).padEnd(8)}${ratio}`,
      );
    }
  }
}

async function playScenario(places, appetite: number) {
  const counts = {};
  let before = await packetsSoFar(places);
  const phase = async (title: string, seconds: number, action: () => Promise<unknown>) => {
    await Promise.all([sleep(1000 * seconds), action()]);
    const now = await packetsSoFar(places);
    [counts[title], before] = [now - before, now];
  };
  const running = new Map();
  const switchOn = (numbers: number[]) =>
    Promise.all(
      places.flatMap(({ devices }) =>
        numbers.map(async (n) =>
          running.set(devices[n], await startAvahi(devices[n].host, devices[n].offers)),
        ),
      ),
    );
  const switchOff = (devices) =>
    Promise.all(devices.map((each) => (running.get(each).stop(), running.delete(each))));

  let clients;
  let wrong = 0;
  const checkLists = () => {
    for (const { types, listed } of clients) {
      const offered = [...running.keys()]
        .flatMap(({ offers }) => offers)
        .filter(({ type }) => types.includes(type));
      const [is, ought] = [listed(), offered.map(({ name, type }) => `${name}.${type}`)];
      wrong +=
        ought.filter((each) => !is.includes(each)).length +
        is.filter((each) => !ought.includes(each)).length;
    }
  };
  await phase("160 services start", 15, () => switchOn([0, 1, 2, 3]));
  await phase(
    "The browsers start",
    15,
    async () => (clients = await Promise.all(places.map((place) => startClient(place, appetite)))),
  );
  checkLists();
  await phase("40 more arrive", 15, () => switchOn([4]));
  await phase("Three minutes pass", 180, async () => {});
  checkLists();
  await phase("40 leave", 10, () => switchOff(places.map(({ devices }) => devices[0])));
  checkLists();

  await Promise.all([...running.values(), ...clients].map((each) => each.stop()));
  return {
    ...counts,
    "In all": Object.values(counts).reduce((sum, count) => sum + count),
    "Wrong entries in the clients' lists": wrong,
  };
}

/** Avahi, over both families, on two of the links, and python-zeroconf on the others. */
async function startClient({ index, n, client }, appetite: number) {
  const types = Array.from({ length: appetite }, (_, at) => TYPES[(5 * index + at) % TYPES.length]);
  if (index % 2 === 1) {
    const zeroconf = browseWithZeroconf(client, `192.168.${n}.10`, ...types);
    return { types, listed: () => zeroconf.instances(), stop: () => zeroconf.stop() };
  }
  const avahi = await startAvahi(client, [], { browses: true });
  const browsers = types.map((type) => avahi.browse(type));
  const listed = () => {
    const lines = browsers.flatMap(({ stdout }) => [
      ...stdout.matchAll(/^([=-]);eth0;IPv4;([^;]+);([^;]+);/gm),
    ]);
    const latest = new Map(lines.map(([, event, name, type]) => [`${name}.${type}`, event]));
    return [...latest].filter(([, event]) => event === "=").map(([instance]) => instance);
  };
  return {
    types,
    listed,
    stop: () => Promise.all([...browsers, avahi].map((each) => each.stop())),
  };
}

async function packetsSoFar(places) {
  const label = `at${Math.round(performance.now())}`;
  const counts = await Promise.all(
    places.map(async ({ counter }) => {
      counter.child.stdin.write(`${label}\n`);
      return Number((await counter.prints(new RegExp(`${label} (\\d+)\\n`)))[1]);
    }),
  );
  return counts.reduce((sum, count) => sum + count);
}
