import assert from "node:assert/strict";
import { addCrowd, ipv6AddressesOf } from "../test/lab/dhcp-peers.js";
import type { House } from "../test/lab/house.js";
import { startDnsmasq } from "../test/lab/peers.js";
import { probe, residentMegabytes } from "./measure.js";
import { report } from "./report.js";

let runs = 0;

/** Each server with one range on one link, and a fresh store. */
function serversFor(house: House, { link, first, last, checks }) {
  return {
    async Hearth() {
      const settings = `[links.${link}]\ndhcp = "${first}-${last}"\nra = true\ncheck-addresses = ${checks}`;
      return (await house.startHearth({ settings })).daemon;
    },
    dnsmasq: (leases = "") =>
      startDnsmasq(
        house.router,
        ...[
          `--interface=${link}`,
          "--domain=home.arpa",
          "--local=/home.arpa/",
          "--quiet-dhcp",
          "--quiet-ra",
        ],
        ...[
          `--dhcp-range=${first},${last},12h`,
          `--dhcp-range=::,constructor:${link},ra-stateless,ra-names`,
        ],
        ...[
          "--dhcp-lease-max=65000",
          "--cache-size=10000",
          `--dhcp-leasefile=${house.lab.scratch.write(`leases-${++runs}`, leases)}`,
        ],
        ...(checks ? [] : ["--no-ping"]),
      ),
  };
}

export async function measureNaming(house: House) {
  const asker = await house.addDevice("asker", "lan0", 9);
  const timeOf = async (ipv6: object) => {
    const name = `phone${++runs}`;
    const phone = await house.plugIn(name, "lan0", { ipv6 });
    let addresses;
    while ((addresses = await ipv6AddressesOf(phone)).length === 0);
    const command = [
      "ip",
      "netns",
      "exec",
      name,
      "udhcpc",
      "-f",
      "-i",
      "eth0",
      "-s",
      "/bin/true",
      "-x",
      `hostname:${name}`,
    ];
    const [{ ms }] = await probe(
      asker,
      "named",
      { command, server: asker.resolver, name: `${name}.home.arpa` },
      { addresses },
    );
    await phone.sh("ip link delete eth0");
    return ms;
  };

  for (const checks of [true, false]) {
    const samples = {};
    const servers = serversFor(house, {
      link: "lan0",
      first: "192.168.10.100",
      last: "192.168.10.199",
      checks,
    });
    for (const [who, start] of Object.entries(servers)) {
      const server = await start();
      const hosts = {
        [who]: {},
        ...(who === "Hearth" && { "Hearth, a stable-privacy host": { addr_gen_mode: 3 } }),
      };
      for (const [label, ipv6] of Object.entries(hosts)) {
        samples[label] = [];
        for (let round = 0; round < 10; round++) samples[label].push(await timeOf(ipv6));
      }
      await server.stop();
    }
    report(
      `From the first DISCOVER to AAAA, ${checks ? "with" : "without"} address checks`,
      "ms",
      1600,
      samples,
    );
  }
}

export async function measureLeases(house: House) {
  const crowd = await addCrowd(house);
  const servers = serversFor(house, {
    link: "iot0",
    first: "10.0.1.0",
    last: "10.0.255.254",
    checks: false,
  });
  const rateOf = async (first: number, count: number) => {
    const load = crowd(first, count, Math.min(count, 32));
    const { stdout } = await load.result();
    assert.equal(new Set(load.leases().map(({ address }) => address)).size, count);
    return (1000 * count) / Number(/took (\S+)/.exec(stdout)[1]);
  };
  const startHolding = {
    async Hearth(count: number) {
      const server = await servers.Hearth();
      await rateOf(1, count);
      // The same 500 several times over, so that the figure is not one of cold code.
      for (let round = 0; round < 6; round++) await rateOf(1, 500);
      return server;
    },
    // Granting them itself would take long. They are spread out, as its own choice by hash would have them.
    dnsmasq(count: number) {
      const lineOf = (n: number) =>
        `0 02:66:00:00:${hex(n >> 8)}:${hex(n & 255)} 10.0.${1 + ((6 * n) >> 8)}.${(6 * n) & 255} old-${n} *\n`;
      return servers.dnsmasq(Array.from({ length: count }, (_, n) => lineOf(n)).join(""));
    },
  };

  const samples = () => ({ Hearth: [], dnsmasq: [] });
  const [rates, megabytes] = [{ 1000: samples(), 10_000: samples() }, samples()];
  for (let round = 0; round < 5; round++) {
    for (const [size, byServer] of Object.entries(rates)) {
      for (const [who, start] of Object.entries(startHolding)) {
        const server = await start(Number(size) - 250);
        // By then dnsmasq takes most of a second for each.
        const count = who === "dnsmasq" && size === "10000" ? 16 : 500;
        byServer[who].push(await rateOf(100_000, count));
        if (size === "10000") megabytes[who].push(residentMegabytes(server.pid));
        await server.stop();
      }
    }
  }
  for (const [size, byServer] of Object.entries(rates))
    report(`New leases, with ${size} held`, "a second", 1000, byServer, "over");
  report("Resident with those leases", "MB", 150, megabytes);
}

const hex = (byte: number) => byte.toString(16).padStart(2, "0");
