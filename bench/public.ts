/** Public names: how soon a change is out, and what many homes cost a provider. */
import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { startKnot } from "../test/lab/dnssec-peers.js";
import { ISP, PROVIDER, Street, WAN } from "../test/lab/street.js";
import { ROOT } from "../test/support/process.js";
import { probe, residentMegabytes } from "./measure.js";
import { format, report } from "./report.js";

const CHANGES = 20;
const SIZES = [1000, 10_000];
const SECRET = Buffer.alloc(32, "a secret").toString("base64");

async function inStreet(measure: (street: Street) => Promise<void>) {
  const street = await Street.build();
  await measure(street).finally(() => street.lab.close());
}

export const measureChanges = () =>
  inStreet(async (street) => {
    await street.startInternet(await street.startProvider());
    await street.isp.host.sh("ip address add 203.0.113.3/32 dev lo");
    await startKnot(
      street.isp.host,
      "203.0.113.3@5353",
      `key:\n  - id: home\n    algorithm: hmac-sha256\n    secret: ${SECRET}
remote:\n  - id: home\n    address: ${WAN.four}@5353\n    via: 203.0.113.3\n    key: home
acl:\n  - id: home\n    key: home\n    action: notify
zone:\n  - domain: knot.example\n    master: home\n    acl: home\n`,
    );
    const ways = {
      Hearth: 'wan = "wan0"',
      "Hearth, by TSIG": 'wan = "wan0"\nsecurity = "tsig"',
      "Hearth, by a signed update": 'wan = "wan0"\nupload = "signed-update"',
      "Knot as the secondary, by TSIG": `domain = "knot.example"\nmanager = "203.0.113.3:5353"\nname-servers = "ns.example"\nkey-name = "home"\nkey-secret = "${SECRET}"`,
    };
    const samples = {};
    for (const [title, way] of Object.entries(ways)) {
      const file = street.lab.scratch.write("hosts", "2001:db8:101:1::5 nas\n");
      await street.startRouter(
        `hosts-files = ["hosts"]\n[links.lan0]\n[public]\npublish = "nas"\n${way}`,
      );
      await sleep(4000);
      const isKnot = title.startsWith("Knot");
      const [domain] = isKnot ? ["knot.example"] : (await street.attic.ask("status")).publicDomains;
      const [server, port] = isKnot ? ["203.0.113.3", 5353] : [ISP.four, 53];
      const options = { file, server, port, name: `nas.${domain}`, rounds: CHANGES };
      samples[title] = (await probe(street.internet, "renumber", options, {})).map(({ ms }) => ms);
    }
    report("From a change in a hosts file to the outside server's answer", "ms", 2000, samples);
  });

function cpuSeconds(pid: number) {
  const [user, system] = readFileSync(`/proc/${pid}/stat`, "utf8")
    .split(") ")[1]
    .split(" ")
    .slice(11);
  return (Number(user) + Number(system)) / 100;
}

export async function measureProvider() {
  for (const size of SIZES) await inStreet((street) => enrol(street, size));
}

async function enrol(street: Street, size: number) {
  const { isp, attic, lab } = street;
  const settings = `${PROVIDER}\nadmit = "2001:db8:100::/40"\nrate-limit = false`;
  await attic.host.sh(
    "ip route add local 2001:db8:100::/40 dev lo; echo 1 > /proc/sys/net/ipv6/ip_nonlocal_bind",
  );
  await street.startProvider(settings);
  const { pid } = isp.daemon;
  const [idle, before, start] = [residentMegabytes(pid), cpuSeconds(pid), performance.now()];

  const folder = join(lab.scratch.write("zones/.keep", ""), "..");
  const crowd = [
    join(ROOT, "node_modules/.bin/tsx"),
    join(import.meta.dirname, "homes.ts"),
    ISP.six,
    String(size),
    folder,
  ];
  const { stderr } = await attic.host.start(crowd).result();
  assert.equal(stderr, "");
  const figures = {
    "Enrolling them all, s": (performance.now() - start) / 1000,
    "The provider's CPU for each, ms": (1000 * (cpuSeconds(pid) - before)) / size,
    "Resident with none, MB": idle,
    "Resident afterwards, MB": residentMegabytes(pid),
  };
  assert.equal((await isp.ask("provider", "status")).homeZones, 2 * size);

  const zones = readdirSync(folder)
    .filter((file) => file.endsWith("zone"))
    .map((file) => file.slice(0, -"zone".length));
  const names = zones.filter((zone) => zone.endsWith(".example.")).map((zone) => `nas.${zone}`);
  const list = lab.scratch.write("queries", names.map((name) => `${name} AAAA\n`).join(""));
  async function serve(who: string, launch: () => Promise<{ pid: number }>) {
    const launchedAt = performance.now();
    const server = await launch();
    const dnsperf = (rounds: number) =>
      street.internet.sh(`dnsperf -s ${ISP.four} -d ${list} -D -n ${rounds} -q 20 -t 1`);
    while ((await street.internet.dig(`@${ISP.four}`, names.at(-1), "AAAA")).data.length === 0);
    figures[`${who}: from launch to an answer, s`] = (performance.now() - launchedAt) / 1000;
    figures[`${who}: resident then, MB`] = residentMegabytes(server.pid);
    const spent = cpuSeconds(server.pid);
    assert.match(await dnsperf(100_000 / size), /NOERROR 100000 /);
    figures[`${who}: CPU for a signed answer, µs`] = 10 * (cpuSeconds(server.pid) - spent);
    figures[`${who}: resident after those, MB`] = residentMegabytes(server.pid);
  }
  await isp.daemon.stop();
  await serve("Hearth", async () => (await street.startProvider(settings), isp.daemon));
  await isp.daemon.stop();
  const inKnot = `zone:\n${zones.map((zone) => `  - domain: ${zone}\n    file: ${folder}/${zone}zone\n`).join("")}`;
  await serve("Knot", () => startKnot(isp.host, ISP.four, inKnot));

  console.log(`\nA provider of ${size} homes`);
  for (const [measure, value] of Object.entries(figures))
    console.log(`  ${measure.padEnd(52)}${format(value)}`);
}
