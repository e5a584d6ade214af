/** Look-ups, browses and start-up, beside dnsmasq, Unbound and Avahi's reflector. */
import { setTimeout as sleep } from "node:timers/promises";
import { type House, UPSTREAM } from "../test/lab/house.js";
import type { Host, Lab } from "../test/lab/lab.js";
import { startAvahi, startDnsmasq } from "../test/lab/peers.js";
import { HEARTH } from "../test/support/process.js";
import { probe, residentMegabytes, routersFor } from "./measure.js";
import { report } from "./report.js";

const TYPES = Array.from({ length: 20 }, (_, n) => `_kind${n}._tcp`);
const DEVICES = ["one", "two", "three"];
const ROUTER = "192.168.10.1";
const PORTS = { Hearth: 53, dnsmasq: 5301, Unbound: 5302 };

/** Avahi announces for some seconds, and Hearth must start after that to know nothing. */
const ANNOUNCEMENTS_MS = 10_000;

export async function measureDns(house: House) {
  const laptop = await house.addDevice("laptop", "lan0", 10);
  await startDnsmasq(house.internet);
  await Promise.all(
    DEVICES.map(async (name, n) =>
      startAvahi(
        await house.addDevice(name, "iot0", 10 + n),
        TYPES.map((type) => ({ name, type, port: 80 })),
      ),
    ),
  );
  await sleep(ANNOUNCEMENTS_MS);
  await measureAnswers(house, laptop);
  await measureFirstResult(house, laptop);
  await measureLaunch(house);
}

function mixCase(name: string, bits: number) {
  let place = 0;
  return name.replace(/[a-z]/g, (letter) =>
    (bits >> place++) & 1 ? letter.toUpperCase() : letter,
  );
}

/** The peers cannot discover, so they are given one type's records to serve. */
function peerCommands(lab: Lab) {
  const [type] = TYPES;
  const dnsmasq = DEVICES.flatMap((name, n) => [
    `--ptr-record=${type}.home.arpa,${name}.${type}.home.arpa`,
    `--srv-host=${name}.${type}.home.arpa,${name}.home.arpa,80`,
    `--host-record=${name}.home.arpa,192.168.20.${10 + n}`,
  ]);
  const unbound = DEVICES.flatMap((name, n) => [
    `${type}.home.arpa PTR ${name}.${type}.home.arpa`,
    `${name}.${type}.home.arpa SRV 0 0 80 ${name}.home.arpa`,
    `${name}.home.arpa A 192.168.20.${10 + n}`,
  ]);
  const unboundConfig = lab.scratch.write(
    "unbound.conf",
    `server:\n port: ${PORTS.Unbound}\n interface: 127.0.0.1\n interface: ${ROUTER}\n access-control: 0.0.0.0/0 allow\n` +
      ` username: ""\n chroot: ""\n pidfile: ""\n use-syslog: no\n local-zone: home.arpa static\n` +
      unbound.map((record) => ` local-data: "${record}"\n`).join(""),
  );
  const isolated = [
    "--no-daemon",
    "--conf-file=/dev/null",
    "--no-resolv",
    "--no-hosts",
    "--local=/home.arpa/",
  ];
  return {
    dnsmasq: ["dnsmasq", ...isolated, `--port=${PORTS.dnsmasq}`, ...dnsmasq],
    Unbound: ["unbound", "-d", "-c", unboundConfig],
  };
}

async function measureAnswers(house: House, laptop: Host) {
  const { router, lab } = house;
  const ask = async (who: string, options: object, expected: object) =>
    (await probe(laptop, "ask", { server: ROUTER, port: PORTS[who], ...options }, expected)).map(
      ({ ms }) => ms,
    );
  const askAll = async (options: object, expected: object) => {
    const samples = {};
    for (const who of Object.keys(PORTS)) samples[who] = await ask(who, options, expected);
    return samples;
  };
  const all = { rcode: 0, answers: DEVICES.length };

  const peers = Object.values(peerCommands(lab)).map((command) => router.start(command));
  await Promise.all(peers.map((peer) => peer.prints(/started|start of service/)));
  const { daemon } = await house.startHearth();
  const lists = (domain: string) => ({
    names: TYPES.map((type) => `${type}.${domain}`),
    pauseMs: 300,
  });
  const firstBrowse = await ask("Hearth", { ...lists("home.arpa"), type: "PTR" }, all);

  const service = { names: [`one.${TYPES[0]}.home.arpa`], type: "SRV" };
  const list = { names: [`${TYPES[0]}.home.arpa`], type: "PTR" };
  const one = { rcode: 0, answers: 1 };
  report(
    "A known service, now and then",
    "ms",
    1,
    await askAll({ ...service, repeat: 50, pauseMs: 100 }, one),
  );
  report("A known service, back to back", "ms", 1, await askAll({ ...service, repeat: 5000 }, one));
  report(
    "A known list of three, back to back",
    "ms",
    1,
    await askAll({ ...list, repeat: 5000 }, all),
  );

  // As a client that randomises the case of its questions would ask.
  const spellings = Array.from({ length: 2000 }, (_, n) => mixCase(service.names[0], n));
  report(
    "A known service, in a new spelling each time",
    "ms",
    1,
    await askAll({ ...service, names: spellings }, one),
  );

  const typos = { names: TYPES.map((_, n) => `typo${n}.home.arpa`), type: "A" };
  report(
    "NXDOMAIN for an unknown short name (the peers ask no link)",
    "ms",
    1000,
    await askAll(typos, { rcode: 3 }),
  );

  await sleep(30_000);
  report("Resident half a minute after all that, with 60 services", "MB", 80, {
    Hearth: [residentMegabytes(daemon.pid)],
  });
  await Promise.all([daemon, ...peers].map((each) => each.stop()));

  const reflector = await startAvahi(router, [], { reflector: true });
  const options = { ...lists("local"), address: "192.168.10.10", expected: DEVICES.length };
  const reflected = (await probe(laptop, "browse", options, all)).map(({ ms }) => ms);
  await reflector.stop();
  report("A first browse, complete", "ms", 300, {
    Hearth: firstBrowse,
    "mDNS through Avahi's reflector": reflected,
  });
}

/**
 * For a client that speaks only mDNS: first with a router that knows nothing, and then again. An Avahi
 * device keeps one random delay for ten seconds, so the routers take turns at each type.
 */
async function measureFirstResult(house: House, laptop: Host) {
  const [cold, warm] = [{}, {}];
  for (const type of TYPES) {
    const names = [`${type}.local`, `${type}.local`];
    const options = { names, pauseMs: 1200, address: "192.168.10.10", expected: 1 };
    for (const [who, start] of Object.entries(routersFor(house))) {
      const router = await start();
      await sleep(1000);
      const [first, second] = await probe(laptop, "browse", options, { rcode: 0 });
      (cold[who] ??= []).push(first.ms);
      (warm[who] ??= []).push(second.ms);
      await router.stop();
    }
  }
  report("A far service by mDNS, first result, when the router knows nothing", "ms", 180, cold);
  report("A far service by mDNS, first result, when it has been asked before", "ms", 180, warm);
}

async function measureLaunch({ router, lab }: House) {
  const config = lab.scratch.write("launch.toml", 'name = "one"\nstate-dir = "launch"');
  const echo =
    'const s = require("dgram").createSocket("udp4").bind(5303); s.on("message", (m, r) => s.send(m, r.port, r.address))';
  const commands = {
    Hearth: [...HEARTH, "up", "--config", config, "--upstream", UPSTREAM],
    ...peerCommands(lab),
    "bare Node, echoing": [process.execPath, "-e", echo],
  };
  const [times, sizes] = [{}, {}];
  for (let round = 0; round < 10; round++) {
    for (const [who, command] of Object.entries(commands)) {
      const options = { command, port: PORTS[who] ?? 5303, name: "one.home.arpa", restMs: 1000 };
      const [{ ms, megabytes }] = await probe(router, "launch", options, { rcode: 0 });
      (times[who] ??= []).push(ms);
      (sizes[who] ??= []).push(megabytes);
    }
  }
  report("From launch to the first answer", "ms", 500, times);
  report("Resident when idle", "MB", 80, sizes);
}
