import { describe, expect, test } from "vitest";
import { Address } from "../../src/core/address.js";
import { makeQuestion } from "../../src/dns/message.js";
import { Name } from "../../src/dns/name.js";
import { minutes, seconds } from "../sim/clock.js";
import { simulatedRouters } from "../sim/routers.js";
import { BOTH_WAYS, threeInARow, twoOnOneLink } from "./homes.js";

function watch(router, link: string, name: string) {
  const told: string[][] = [];
  const query = {
    question: makeQuestion(Name.parse(name), "PTR"),
    viewer: { kind: "link", link },
    sender: { key: "watcher" },
  };
  router.hearth.router.watch(query, (records) =>
    told.push(records.map(({ data }) => data.target.first)),
  );
  return told;
}

describe.each(BOTH_WAYS)("%s routers", (trust) => {
  test("a service two routers away is browsed and resolved by DNS", async () => {
    const { attic, on, clock } = await threeInARow({}, trust);
    on("bench").advertise("Lathe._ipp._tcp", { port: 631 });
    await clock.advance(minutes(3));
    const laptop = attic.client();
    expect(await laptop.data("_ipp._tcp.home.arpa", "PTR")).toEqual([
      "Lathe._ipp._tcp.shed-bench.home.arpa.",
    ]);
    expect(await laptop.data("Lathe._ipp._tcp.shed-bench.home.arpa", "SRV")).toEqual([
      "0 0 631 lathe.shed-bench.home.arpa.",
    ]);
    expect(await laptop.data("lathe.home.arpa")).toEqual(["192.168.5.10"]);
    expect(await laptop.data("10.5.168.192.in-addr.arpa", "PTR")).toEqual([
      "lathe.shed-bench.home.arpa.",
    ]);
    expect(await laptop.data("shed-bench.home.arpa", "NS")).toEqual(["shed.home.arpa."]);
    expect(await laptop.data("shed.home.arpa")).toEqual(["192.168.4.2", "192.168.5.1"]);
  });

  test("an mDNS browser finds it, and hears it leave", async () => {
    const { on, clock } = await threeInARow({}, trust);
    const lathe = on("bench").advertise("Lathe._ipp._tcp");
    const browser = on("lan").browser();
    expect(await browser.browse("_ipp._tcp")).toEqual(["Lathe"]);
    expect(browser.data("lathe")).toEqual(["192.168.5.10"]);
    lathe.leave();
    await clock.advance(seconds(3));
    expect(browser.listed("_ipp._tcp")).toEqual([]);
  });

  test("one router speaks on a shared link, and the other takes over when it dies", async () => {
    const { attic, cellar, on, clock } = await twoOnOneLink({}, trust);
    on("den").advertise("Telly._ipp._tcp");
    on("lan").advertise("Inkjet._ipp._tcp");
    const speakers = () =>
      new Set(
        on("lan")
          .link.packets.splice(0)
          .filter(
            ({ sender, from }) => from.port === 5353 && [attic.host, cellar.host].includes(sender),
          )
          .map(({ sender }) => sender.name),
      );
    const list = () => cellar.client("den").data("_ipp._tcp.home.arpa", "PTR");
    speakers();
    expect(await on("lan").browser().browse("_ipp._tcp")).toEqual(["Inkjet", "Telly"]);
    expect(await list()).toEqual([
      "Inkjet._ipp._tcp.attic-lan.home.arpa.",
      "Telly._ipp._tcp.cellar-den.home.arpa.",
    ]);
    expect(speakers()).toEqual(new Set(["attic"]));

    await attic.kill();
    await clock.advance(seconds(1));
    expect(await on("lan").browser().browse("_ipp._tcp")).toEqual(["Inkjet", "Telly"]);
    expect(await list()).toEqual([
      "Inkjet._ipp._tcp.cellar-lan.home.arpa.",
      "Telly._ipp._tcp.cellar-den.home.arpa.",
    ]);
    expect(speakers()).toEqual(new Set(["cellar"]));
  });

  test("a cut cable is noticed within ten seconds, and its mending too", async () => {
    const { attic, shed, on, clock } = await threeInARow({}, trust);
    on("wire").link.partition(shed.host);
    await clock.advance(seconds(10));
    expect([attic.household, shed.household]).toEqual([["attic", "cellar"], ["shed"]]);
    on("wire").link.heal();
    await clock.advance(seconds(45));
    expect(attic.household).toEqual(["attic", "cellar", "shed"]);
  });
});

test("a watcher hears a far service come and go", async () => {
  const { attic, on, clock } = await threeInARow();
  const told = watch(attic, "lan", "_ipp._tcp.home.arpa");
  await clock.advance(seconds(5));
  const lathe = on("bench").advertise("Lathe._ipp._tcp");
  lathe.announce();
  await clock.advance(minutes(30));
  lathe.leave();
  await clock.advance(seconds(2));
  expect(told).toEqual([[], ["Lathe"], []]);
});

test("a new path to a far link disturbs no watcher", async () => {
  const { a, c, on, clock } = await simulatedRouters({
    a: { links: ["lan", "ab", "ac"] },
    b: { links: ["ab", "bc"] },
    c: { links: ["far", "ac", "bc"] },
  });
  const lathe = on("far").advertise("Lathe._ipp._tcp");
  const told = watch(a, "lan", "_ipp._tcp.c-far.home.arpa");
  await clock.advance(seconds(5));
  on("ac").link.partition(c.host);
  await clock.advance(seconds(20));
  expect(told).toEqual([[], ["Lathe"]]);
  lathe.leave();
  await clock.advance(seconds(2));
  expect(told.at(-1)).toEqual([]);
});

test("a ring of routers repeats nothing, and a goodbye ends a service everywhere", async () => {
  const { all, on, clock } = await simulatedRouters({
    a: { links: ["ab", "ca"] },
    b: { links: ["bc", "ab"] },
    c: { links: ["ca", "bc"] },
  });
  const inkjet = on("ab").advertise("Inkjet._ipp._tcp");
  for (const link of ["ab", "bc", "ca"])
    expect(await on(link).browser().browse("_ipp._tcp")).toEqual(["Inkjet"]);
  for (const router of all) expect(await router.client().browse("_ipp._tcp")).toEqual(["Inkjet"]);
  inkjet.leave();
  await clock.advance(seconds(3));
  for (const router of all) expect(await router.client().browse("_ipp._tcp")).toEqual([]);
});

describe("names (draft-ietf-homenet-simple-naming §5.2)", () => {
  test("namesakes add as many digits of their MACs as tell them apart, and keep them", async () => {
    const { one, two, clock } = await simulatedRouters({
      one: { name: "box", links: ["lan", "spine"] },
      two: { name: "box", links: ["iot", "spine"] },
    });
    expect([one.household, two.household]).toEqual([
      ["box-0", "box-1"],
      ["box-0", "box-1"],
    ]);
    expect(await one.client().data("box-1-iot.home.arpa", "NS")).toEqual(["box-1.home.arpa."]);
    await two.kill();
    await clock.advance(seconds(5));
    expect(one.status.links.map(({ zone }) => zone)).toEqual([
      "box-0-lan.home.arpa",
      "box-0-spine.home.arpa",
    ]);
  });

  test("links whose labels would be the same get one zone each, alike on both routers", async () => {
    const { all } = await simulatedRouters({
      a: { links: ["b-c", "spine"] },
      "a-b": { links: ["c", "spine"] },
    });
    const zones = all.map(({ status }) =>
      status.routers.flatMap(({ name, zones }) => zones.map((zone) => `${zone} ${name}`)).sort(),
    );
    expect(zones[0]).toEqual(zones[1]);
    expect(new Set(zones[0].map((each) => each.split(" ")[0])).size).toBe(3);
  });

  test("one router's domain becomes the home's, with the files' names, and outlasts that router", async () => {
    const { attic, shed, clock } = await threeInARow({
      attic: { hosts: "192.168.1.5 nas" },
      shed: { settings: 'domain = "house.example"' },
    });
    expect(await shed.client().data("nas.house.example")).toEqual(["192.168.1.5"]);
    await shed.kill();
    await clock.advance(seconds(5));
    expect(await attic.client().data("nas.house.example")).toEqual(["192.168.1.5"]);
  });
});

test.each([5, 100, 300])("a far link is heard again after it was down for %i ms", async (ms) => {
  const { attic, shed, on, clock } = await threeInARow();
  on("bench").advertise("Lathe._ipp._tcp");
  expect(await attic.client().browse("_ipp._tcp")).toEqual(["Lathe"]);
  shed.host.change("bench", { up: false });
  await clock.advance(ms);
  shed.host.change("bench", { up: true });
  await clock.advance(minutes(10));
  on("bench").advertise("Safe._smb._tcp");
  expect(await shed.client().browse("_smb._tcp")).toEqual(["Safe"]);
  expect(await attic.client().browse("_smb._tcp")).toEqual(["Safe"]);
});

test("a router with two interfaces on a link that another proxies is silent on both", async () => {
  const { attic, cellar, on, clock } = await twoOnOneLink();
  cellar.host.attach("wlan0", on("lan").link, { addresses: ["192.168.1.3/24", "fe80::1:3/64"] });
  await clock.advance(seconds(30));
  on("den").advertise("Telly._ipp._tcp");
  on("lan").advertise("Inkjet._ipp._tcp");
  on("lan").link.packets.length = 0;
  await on("lan").browser().browse("_ipp._tcp");
  const speakers = on("lan")
    .link.packets.filter(
      ({ sender, from }) => from.port === 5353 && [attic.host, cellar.host].includes(sender),
    )
    .map(({ sender }) => sender.name);
  expect([
    [...new Set(speakers)],
    await cellar.client("den").data("_ipp._tcp.home.arpa", "PTR"),
  ]).toEqual([
    ["attic"],
    ["Inkjet._ipp._tcp.attic-lan.home.arpa.", "Telly._ipp._tcp.cellar-den.home.arpa."],
  ]);
});

test.each([true, false])(
  "a host on a shared link is answered by a router there (which has its subnet: %s)",
  async (hasSubnet) => {
    const { cellar, on, clock } = await twoOnOneLink();
    if (!hasSubnet) cellar.host.change("lan", { addresses: ["192.168.1.2/24", "fe80::1:2/64"] });
    await clock.advance(seconds(5));
    const client = on("lan").newClient("laptop", ["fd00:0:0:1::77/64"]);
    client.server = { ...client.server, address: Address.of("fd00:0:0:3::1") };
    expect(await client.data("attic.home.arpa")).toContain("192.168.1.1");
  },
);

test.each([
  ["a name with an at", `[links."a@b"]\nsubnets = "10.1.0.0/24"`],
  ["a display name", `[links.x]\nsubnets = "10.1.0.0/24"\ndisplay-name = "Küche 厨房. 1"`],
  [
    "a long grant",
    `[links.x]\nsubnets = "10.1.0.0/24"\nsees = ["${"y".repeat(15)}@${"z".repeat(63)}"]`,
  ],
])("a router whose settings have %s is still a fellow", async (_, more) => {
  const { attic } = await twoOnOneLink({
    cellar: { settings: `[links.lan]\n[links.den]\n${more}` },
  });
  expect(attic.household).toEqual(["attic", "cellar"]);
});

test.each([24, 70])("a router with %i links is still a fellow", async (count) => {
  const vlans = Array.from({ length: count - 1 }, (_, n) => `vlan${n}`);
  const { attic } = await simulatedRouters({
    attic: { links: ["lan"] },
    cellar: { links: ["lan", ...vlans] },
  });
  expect(attic.household).toEqual(["attic", "cellar"]);
});
