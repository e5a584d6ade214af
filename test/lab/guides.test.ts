/** Each guide, from its own code blocks. What is here is the world that it finds, and what it asks of the reader in words. */
import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { test, vi, type TestContext } from "vitest";
import { describeIfAvailable } from "../support/needs.js";
import { ROOT } from "../support/process.js";
import { startUdhcpc } from "./dhcp-peers.js";
import { FARM_TOOLS, LabFarm, SERVICE } from "./farm.js";
import { Guide, type Machine } from "./guide.js";
import { House } from "./house.js";
import { ALL_ZONES_SERVER, startInternet } from "./internet.js";
import { type Lab, labLacks } from "./lab.js";
import { startAvahi } from "./peers.js";
import { Street, UNBOUND } from "./street.js";
import { Trip } from "./trip.js";

const SETTINGS = "/etc/hearth/hearth.toml";
const EXAMPLE = { "example.com.": { text: "www A 192.0.2.80\nmail A 192.0.2.25" } };
const LAN = '[links.lan0]\ndhcp = "192.168.10.100-192.168.10.199"\n';

async function forThisTest<World extends { lab: Lab }>(
  context: TestContext,
  building: Promise<World>,
) {
  const world = await building;
  context.onTestFinished(() => world.lab.close());
  return world;
}

/** Gives the line of settings that trusts the lab's root, in place of the real one. */
async function connect(house: House) {
  const { anchorsFile } = await startInternet(house.internet, EXAMPLE);
  house.router.resolver = ALL_ZONES_SERVER;
  return `resolver.trust-anchors = "${anchorsFile}"\n`;
}

function trustLabRoot(guide: Guide, anchors: string) {
  guide.swaps.set(/^# \/etc\/hearth\/hearth.toml.*\n/g, `$&${anchors}`);
}

async function addPrinter(house: House) {
  const host = await house.addDevice("inkjet", "iot0", 10, { ipv6: false });
  await startAvahi(host, [{ name: "Inkjet", type: "_ipp._tcp", port: 631 }]);
}

/** It then resolves by what DHCP has told it, and by nothing else. */
async function takeLease(machine: Machine) {
  await machine.host.sh("ip -4 route flush default");
  const client = startUdhcpc(
    machine.host,
    "-q",
    "-T",
    "1",
    "-t",
    "20",
    "-x",
    `hostname:${machine.name}`,
  );
  const { dns, search } = await client.told("bound");
  machine.write("/etc/resolv.conf", `nameserver ${dns}\n${search && `search ${search}\n`}`);
}

async function startRouter(router: Machine, settings: string) {
  router.write(SETTINGS, settings);
  await router.systemctl("start", "hearth");
}

// They run side by side, so each takes as long as several.
vi.setConfig({ testTimeout: 240_000 });

const lacking = labLacks(...FARM_TOOLS, "udhcpc", "nft", "ping", "curl", "sysctl");

describeIfAvailable("the guides", lacking, () => {
  test.concurrent("a Linux router with VLANs", async (context) => {
    const house = await forThisTest(context, House.build());
    const [anchors, laptop, visitor] = await Promise.all([
      connect(house),
      house.plugIn("laptop", "lan0"),
      house.plugIn("visitor", "guest0"),
      addPrinter(house),
    ]);
    await house.router.sh(`echo 0 > /proc/sys/net/ipv4/ip_forward
      for link in lan0 iot0 guest0; do ip address flush dev $link scope global; done`);
    const guide = new Guide("router", { router: house.router, laptop, visitor });
    trustLabRoot(guide, anchors);
    // Not every kernel has the VLAN device, so the house's bridges stand in.
    guide.swaps.set(/ip link add link eth1 name (\w+) up type vlan id \d+/g, "ip link set $1 up");
    await guide.follow(3);
    await Promise.all([takeLease(guide.machines.laptop), takeLease(guide.machines.visitor)]);
    await guide.follow();
  });

  test.concurrent("a small box beside your router", async (context) => {
    const house = await forThisTest(context, House.build());
    const [anchors, box, laptop] = await Promise.all([
      connect(house),
      house.addDevice("box", "lan0", 2),
      house.plugIn("laptop", "lan0"),
      addPrinter(house),
    ]);
    await house.router.sh("ip link add box-iot master iot0 up type veth peer eth1 netns box");
    await box.sh("ip address add 192.168.20.2/24 dev eth1; ip link set eth1 up");
    const guide = new Guide("box", { router: house.router, box, laptop });
    trustLabRoot(guide, anchors);
    guide.machines.router.write("/etc/dnsmasq.conf", "dhcp-range=192.168.10.100,192.168.10.199\n");
    await guide.machines.router.systemctl("start", "dnsmasq");
    await takeLease(guide.machines.laptop);
    guide.cues.set(/Reconnect the laptop/, () => takeLease(guide.machines.laptop));
    await guide.follow();
  });

  test.concurrent("leaving dnsmasq and Avahi", async (context) => {
    const house = await forThisTest(context, House.build());
    const [anchors, laptop] = await Promise.all([
      connect(house),
      house.plugIn("laptop", "lan0"),
      addPrinter(house),
    ]);
    const guide = new Guide("leaving", { router: house.router, laptop });
    const { router } = guide.machines;
    router.write(
      "/etc/avahi/avahi-daemon.conf",
      "[server]\nenable-dbus=no\nallow-interfaces=lan0,iot0\n[reflector]\nenable-reflector=yes\n",
    );
    guide.cues.set(/Check a few names/, async () => {
      await Promise.all(["dnsmasq", "avahi-daemon"].map((unit) => router.systemctl("start", unit)));
      await takeLease(guide.machines.laptop);
    });
    await guide.follow(2);
    router.write(SETTINGS, anchors + readFileSync(router.path(SETTINGS), "utf8"));
    await guide.follow();
  });

  test.concurrent("a second router", async (context) => {
    const house = await forThisTest(context, House.build());
    const [anchors, attic, nas] = await Promise.all([
      connect(house),
      house.addFarRouter(),
      house.addDevice("nas", "lan0", 5),
    ]);
    await house.router.sh("ip route del 192.168.40.0/24");
    const guide = new Guide("second-router", { router: house.router, attic, nas });
    trustLabRoot(guide, anchors);
    guide.cues.set(/Plug a printer/, async () => {
      const printer = await house.plugIn("inkjet", "attic0", { at: attic });
      await startUdhcpc(printer).told("bound");
      await startAvahi(printer, [{ name: "Inkjet", type: "_ipp._tcp", port: 631 }]);
    });
    await startRouter(guide.machines.router, anchors + LAN);
    await guide.follow();
  });

  test.concurrent("a public name", async (context) => {
    const street = await forThisTest(context, Street.build());
    street.attic.host.resolver = UNBOUND;
    const hosts = { server: street.isp.host, router: street.attic.host, outside: street.internet };
    const guide = new Guide("public-name", hosts);
    await guide.follow(1);
    await street.startInternet(guide.printed.match(/^ +\S+\. (NS|DS|A) .*/gm).join("\n"));
    await startRouter(
      guide.machines.router,
      `resolver.trust-anchors = "${street.anchorsFile}"\n${LAN.replaceAll(".10.", ".1.")}ra = true\n`,
    );
    await startUdhcpc(
      await street.addDevice("nas", "00:00:5e:00:53:01"),
      "-x",
      "hostname:nas",
    ).told("bound");
    const lastKey = () => guide.printed.match(/257 3 13 [\w+/=]+/g).at(-1);
    guide.cues.set(/in place of `KEY`/, () => guide.swaps.set("KEY", lastKey()));
    guide.cues.set(/as `SERVER`/, () => guide.swaps.set("SERVER", lastKey()));
    await guide.follow();
  });

  test.concurrent("a resolver farm", async (context) => {
    const farm = await forThisTest(context, LabFarm.build(2, EXAMPLE));
    const [node1, node2] = farm.nodes.map(({ host }) => host);
    for (const node of [node1, node2]) await node.sh(`ip address del ${SERVICE}/32 dev lo`);
    await farm.client.sh(`ip rule del from ${farm.sourceFor(0)}`);
    const guide = new Guide("farm", { node1, node2, keeper: farm.keeper, balancer: farm.client });
    const { anchorsFile, hintsFile } = farm.internet;
    guide.swaps.set("SECRET", randomBytes(32).toString("base64"));
    guide.swaps.set(
      "[resolver]",
      `$&\ntrust-anchors = "${anchorsFile}"\nroot-hints = "${hintsFile}"`,
    );
    await guide.follow();
  });

  test.concurrent("away from home", async (context) => {
    const { house, laptop, nas } = await forThisTest(context, Trip.build());
    house.router.resolver = ALL_ZONES_SERVER;
    const guide = new Guide("away", { router: house.router, laptop, nas });
    guide.swaps.set("$(npm root -g)/hearthdns", ROOT);
    await startRouter(guide.machines.router, `records = ["nas A 192.168.10.5"]\n${LAN}`);
    await guide.follow();
  });
});
