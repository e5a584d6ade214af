/** The gateway as a part of the home, with Hearth's own client as the device. */
import { describe, expect, test } from "vitest";
import { homeMetrics } from "../../src/admin/metrics/home.js";
import { grant, visibilityOf } from "../../src/admin/home/visibility.js";
import { Traveller } from "../../src/away/traveller.js";
import { Address } from "../../src/core/address.js";
import { explain } from "../../src/home/explain.js";
import { knownHostsOf } from "../../src/home/hosts.js";
import { statusOf } from "../../src/home/status.js";
import { seconds } from "../sim/clock.js";
import { simulatedHome } from "../sim/home.js";
import { simulatedRouters } from "../sim/routers.js";

const keyOf = (id: string) => `the long and secret key of ${id}`;
const POOLS = 'pool = ["10.99.0.0/24", "fd00:0:0:99::/64"]';
const away = (more = POOLS, ids = ["laptop"]) =>
  `[away]\nid = "home.example"\n${more}\n` +
  ids.map((id) => `[away.devices."${id}"]\npsk = "${keyOf(id)}"\n`).join("");

async function connect(host, id: string, { psk = keyOf(id), at = "203.0.113.2" } = {}) {
  const machine = { tunnels: host.tunnels, lookUp: async () => [], resolveBy() {} };
  const traveller = new Traveller(host, machine, {
    id,
    psk,
    peerId: "home.example",
    gateways: [{ host: Address.of(at), port: 4500 }],
    interfaces: [],
    rules: [],
    handover: { t1Ms: 100, t2Ms: 100 },
    options: { lifetimesMs: { child: seconds(4200), ike: seconds(18_000) } },
  });
  await host.clock.until(
    traveller.start().catch((error) => (traveller.stop(), Promise.reject(error))),
  );
  await host.clock.advance(100);
  return traveller;
}

async function gatewayHome(description = {}) {
  const home = await simulatedHome({ settings: away(), ...description });
  await home.clock.advance(100);
  let last = 100;
  const status = () => statusOf(home.hearth).away;
  return Object.assign(home, {
    status,
    connect: (id = "laptop", psk?: string) =>
      connect(home.outside(`${id}-${++last}`, `203.0.113.${last}`), id, { psk }),
    connected: () => status().devices.flatMap(({ name, connected }) => (connected ? name : [])),
    addresses: () =>
      Object.fromEntries(status().devices.map(({ name, addresses }) => [name, addresses[0]])),
    add: (id: string) => home.clock.until(home.hearth.away.add(id)),
    revoke: (id: string) => home.clock.until(home.hearth.away.revoke(id)),
    async change(settings: string) {
      await home.reconfigure({ ...description, settings });
      await home.clock.advance(100);
    },
    logged: () => JSON.stringify(home.router.logged),
  });
}

test("it is off until the settings ask for it, and goes when they no longer do", async () => {
  const home = await gatewayHome({ settings: "" });
  expect([home.hearth.away, home.status(), home.router.tunnels.tuns]).toEqual([
    undefined,
    null,
    [],
  ]);

  await home.change(away());
  const laptop = await home.connect();
  expect(statusOf(home.hearth).links.at(-1)).toMatchObject({
    name: "away0",
    state: "up",
    addresses: ["10.99.0.1", "fd00:0:0:99::1"],
    mdns: { families: [] },
    dhcp: null,
    ra: null,
  });
  expect(statusOf(home.hearth).listening).toContain("10.99.0.1");

  await home.change("");
  expect([home.status(), laptop.gateway.session]).toEqual([null, undefined]);
  expect(statusOf(home.hearth).links.map(({ name }) => name)).toEqual(["lan", "iot"]);
  expect(await home.on("lan").client.rcode("laptop.home.arpa")).toBe("NXDOMAIN");
});

test("having no mDNS, it makes no query slower on any router", async () => {
  const waits = async (settings: string) => {
    const { all, on } = await simulatedRouters({
      attic: { links: ["lan"], settings },
      cellar: { links: ["lan"] },
    });
    on("lan").advertise("Inkjet._ipp._tcp", { port: 631 });
    const times = [];
    for (const router of all) {
      times.push((await router.client().ask(`no-${router.host.name}.home.arpa`)).tookMs);
      times.push((await router.client().ask("_ipp._tcp.home.arpa", "PTR")).tookMs);
    }
    return times;
  };
  const [without, withIt] = [await waits(""), await waits(away())];
  for (const [index, ms] of withIt.entries()) expect(ms).toBeLessThan(without[index] + 150);
});

describe("names", () => {
  test("a device has its name while it is connected, ahead of the lease that it left at home", async () => {
    const home = await gatewayHome({
      settings: `[links.lan]\ndhcp = "192.168.10.100-192.168.10.100"\n${away()}`,
    });
    const { client } = home.on("lan");
    await home.on("lan").station({ name: "laptop" }).join();
    expect(await client.data("laptop.home.arpa")).toEqual(["192.168.10.100"]);

    const laptop = await home.connect();
    expect(await client.data("laptop.home.arpa")).toEqual(["10.99.0.2"]);
    expect(await client.data("laptop.home.arpa", "AAAA")).toEqual(["fd00:0:0:99::2"]);
    expect(await client.data("2.0.99.10.in-addr.arpa", "PTR")).toEqual(["laptop.home.arpa."]);
    expect(knownHostsOf(home.hearth)).toContainEqual(
      expect.objectContaining({ name: "laptop.home.arpa", link: "away0" }),
    );

    laptop.stop();
    await home.clock.advance(100);
    expect(await client.data("laptop.home.arpa")).toEqual(["192.168.10.100"]);
  });

  test.each(["nas", "attic", "wpad"])("%s is not a device's to take", async (id) => {
    const home = await gatewayHome({ settings: away(POOLS, [id]), hosts: "192.168.10.5 nas" });
    await home.connect(id);
    expect(await home.on("lan").client.data(`${id}.home.arpa`)).not.toContain("10.99.0.2");
    expect(home.logged()).toContain(`${id}.home.arpa is taken`);
  });

  test("the other routers know it too", async () => {
    const { attic, cellar, on, clock } = await simulatedRouters({
      attic: { links: ["lan"], settings: away() },
      cellar: { links: ["lan", "iot"] },
    });
    const laptop = await connect(on("lan").host("laptop"), "laptop", { at: "192.168.1.1" });
    await clock.advance(seconds(2));
    expect(await cellar.client("iot").data("laptop.home.arpa")).toEqual(["10.99.0.2"]);
    expect(await cellar.client("iot").data("2.0.99.10.in-addr.arpa", "PTR")).toEqual([
      "laptop.home.arpa.",
    ]);
    expect(laptop.gateway.assignment.subnets.map(String)).toContain("192.168.2.0/24");
    expect(attic.status.routers).toHaveLength(2);

    laptop.stop();
    await clock.advance(seconds(2));
    expect(await cellar.client("iot").rcode("laptop.home.arpa")).toBe("NXDOMAIN");
  });
});

describe("policy", () => {
  test("a device is told the subnets that it sees, the domains, and no address inside the home", async () => {
    const home = await gatewayHome({ settings: away('sees = ["iot"]') });
    home.router.change("lan", { addresses: ["192.168.10.1/24", "2001:db8:10::1/64"] });
    home.router.change("wan0", { addresses: ["203.0.113.2/24", "2001:db8:ff::2/64"] });
    await home.clock.advance(100);
    const { assignment, session } = (await home.connect()).gateway;
    expect(assignment.resolvers.map(String)).toEqual(["10.99.0.1"]);
    expect(assignment.subnets.map(String)).toEqual(["10.99.0.0/24", "192.168.20.0/24"]);
    expect(assignment.domains.map((each) => each.toPlainString())).toEqual([
      "home.arpa",
      "0.99.10.in-addr.arpa",
      "20.168.192.in-addr.arpa",
    ]);
    expect(session.peerAddresses.map(String)).toEqual(["2001:db8:ff::2"]);
  });

  test("a guest's name is shown only to those that are granted its link", async () => {
    const home = await gatewayHome({
      settings: `[links.lan]\nsees = ["*", "away0"]\n[links.iot]\n${away('role = "guest"')}`,
    });
    await home.connect();
    expect(await home.on("lan").client.data("laptop.home.arpa")).toEqual(["10.99.0.2"]);
    expect(await home.on("iot").client.data("laptop.home.arpa")).toEqual([]);
    expect(await home.on("iot").client.data("2.0.99.10.in-addr.arpa", "PTR")).toEqual([]);
  });

  test("the dashboard's grid, explain and blocking know the link", async () => {
    const settings = away('role = "guest"\nblock = "ads.example"');
    const home = await gatewayHome({ settings, hosts: "192.168.10.5 nas" });
    const told = async (name: string) =>
      JSON.stringify(await home.clock.until(explain(home.hearth, { name, from: "away0" })));
    const reach = () => visibilityOf(home.hearth).viewers.at(-1).reach.lan;
    expect(await told("ads.example")).toMatch(/blocked/);
    expect(await told("nas.home.arpa")).toContain("NXDOMAIN");

    await home.clock.until(home.hearth.adjust(() => grant(home.hearth, "away0", ["lan"])));
    expect(reach()).toBe("all");
    expect(await told("nas.home.arpa")).toContain("NOERROR");
    await home.change(away('role = "guest"\nsees = ["iot"]'));
    expect(reach()).toEqual([]);
  });
});

describe("devices", () => {
  test("each keeps its address over restarts, as others come and go", async () => {
    const home = await gatewayHome({ settings: away(POOLS, ["laptop", "phone"]) });
    const { psk } = await home.add("tablet");
    await home.restart(0, { settings: away(POOLS, ["phone", "desk"]) });
    expect(home.addresses()).toEqual({
      desk: "10.99.0.2",
      phone: "10.99.0.3",
      tablet: "10.99.0.4",
    });
    const { gateway } = await home.connect("tablet", psk);
    expect(gateway.assignment.addresses.map(String)).toEqual(["10.99.0.4", "fd00:0:0:99::4"]);
    expect(home.logged() + JSON.stringify(statusOf(home.hearth))).not.toContain(psk);
  });

  test("a reload ends only the tunnels of those whose keys have changed", async () => {
    const both = away(POOLS, ["laptop", "phone"]);
    const home = await gatewayHome({ settings: both });
    const { session } = (await home.connect()).gateway;
    await home.connect("phone");
    await home.change(both.replace(keyOf("phone"), keyOf("another")));
    expect([home.connected(), session.isOver]).toEqual([["laptop"], false]);
    expect(
      homeMetrics(home.hearth).find(({ name }) => name.endsWith("away_connected")).samples,
    ).toEqual([
      [{ device: "laptop" }, 1],
      [{ device: "phone" }, 0],
    ]);
  });

  test("one of the settings stays revoked until its key there changes", async () => {
    const home = await gatewayHome();
    const laptop = await home.connect();
    expect(await home.revoke("laptop")).toBe(1);
    laptop.stop();
    await home.change(away(POOLS, []));
    await home.restart();
    await expect(home.connect()).rejects.toThrow("Cannot connect");
    await expect(home.add("laptop")).rejects.toThrow("is in the settings");

    await home.change(away().replace(keyOf("laptop"), keyOf("another")));
    await home.connect("laptop", keyOf("another"));
    expect(home.connected()).toEqual(["laptop"]);
  });

  test("with a full disk none is added, and a revocation holds and is saved later", async () => {
    const home = await gatewayHome();
    const phone = await home.connect("phone", (await home.add("phone")).psk);
    home.store.isFull = true;
    await expect(home.add("tablet")).rejects.toThrow("tablet was not added");
    await expect(home.revoke("phone")).rejects.toThrow("only until a restart");
    expect(home.connected()).toEqual([]);
    phone.stop();

    home.store.isFull = false;
    await home.revoke("phone");
    await home.restart();
    expect(Object.keys(home.addresses())).toEqual(["laptop"]);
  });

  test("a name is given once, and a full pool takes no more", async () => {
    const home = await gatewayHome({ settings: away('pool = "10.99.0.0/30"', []) });
    await home.add("phone");
    await expect(home.add("phone")).rejects.toThrow("already");
    await expect(home.add("tablet")).rejects.toThrow("no room");
    await home.change(away('pool = "10.99.0.0/30"'));
    expect(home.logged()).toContain("no room for laptop");
  });
});

describe("trouble costs the home no DNS", () => {
  test("a port that is taken is tried again", async () => {
    const home = await gatewayHome({ settings: "" });
    const rival = home.router.tunnels.bindUdp(
      { address: Address.of("203.0.113.2"), port: 4500 },
      () => {},
    );
    await home.change(away());
    expect(home.status().troubles).toEqual([
      expect.stringMatching(/203.0.113.2:4500.*other IKE daemon/),
    ]);
    expect(await home.on("lan").client.data("attic.home.arpa")).toContain("192.168.10.1");

    rival.close();
    await home.clock.advance(seconds(3));
    await home.connect();
    expect(home.status().troubles).toEqual([]);
  });

  test("without the addon there is one warning", async () => {
    const home = await gatewayHome({ settings: "" });
    home.router.tunnels = undefined;
    await home.change(away());
    await home.clock.advance(seconds(10));
    expect(home.logged().match(/native addon/g)).toHaveLength(1);
    expect(await home.on("lan").client.data("attic.home.arpa")).toContain("192.168.10.1");
  });

  test("a pool that would take a link's address is put on no interface", async () => {
    const home = await gatewayHome({ settings: away('pool = "192.168.10.0/24"') });
    expect(home.router.tunnels.tuns).toEqual([]);
    expect(home.logged()).toContain("192.168.10.0/24 overlaps the link lan");
    expect(await home.on("lan").client.data("attic.home.arpa")).toContain("192.168.10.1");
  });
});
