import { describe, expect, test } from "vitest";
import { makeQuestion } from "../../src/dns/message.js";
import { Name } from "../../src/dns/name.js";
import { minutes, seconds } from "../sim/clock.js";
import { simulatedRouters } from "../sim/routers.js";
import { BOTH_WAYS, threeInARow, twoOnOneLink } from "./homes.js";

const GUEST = (sees: string) => `[links.lan]\nrole = "guest"\nsees = ${sees}\n[links.spine]`;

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

describe("the asking client's policy", () => {
  test("a guest sees of a far link only the type that is granted, and no other is asked for", async () => {
    const { attic, on } = await threeInARow({
      attic: { settings: GUEST('["bench@shed/_ipp._tcp"]') },
    });
    on("bench").advertise("Lathe._ipp._tcp");
    on("bench").advertise("Safe._smb._tcp");
    on("iot").advertise("Inkjet._ipp._tcp");
    const guest = attic.client();
    expect([await guest.browse("_ipp._tcp"), await guest.browse("_smb._tcp")]).toEqual([
      ["Lathe"],
      [],
    ]);
    expect([
      await guest.data("lathe.shed-bench.home.arpa"),
      await guest.data("safe.home.arpa"),
    ]).toEqual([["192.168.5.10"], []]);
    expect(await on("lan").browser().browse("_smb._tcp")).toEqual([]);
    const asked = on("bench").link.packets.filter(({ sender }) => sender.name === "shed");
    expect(asked.some(({ bytes }) => Buffer.from(bytes).includes("_smb"))).toBe(false);
  });

  test("a guest who asks another router gets no more there", async () => {
    const { attic, cellar, on } = await threeInARow({
      attic: { settings: GUEST('["spine/_ipp._tcp"]') },
    });
    on("spine").advertise("Inkjet._ipp._tcp");
    on("iot").advertise("Secret._ipp._tcp");
    const guest = attic.client();
    guest.server = cellar.client("spine").server;
    expect(await guest.browse("_ipp._tcp")).toEqual(["Inkjet"]);
  });

  test("another router's guests are not seen, and see no HNCP", async () => {
    const { cellar, on } = await threeInARow({ attic: { settings: GUEST("[]") } });
    on("lan").advertise("Phone._ipp._tcp");
    expect(await cellar.client().browse("_ipp._tcp")).toEqual([]);
    expect(on("lan").link.packets.filter(({ to }) => to.port === 8231)).toEqual([]);
  });

  test("a guest link that two routers are on has one proxy too", async () => {
    const settings = (other: string) =>
      `[links.${other}]\n[links.lan]\n[links.guests]\nrole = "guest"`;
    const { attic, cellar } = await twoOnOneLink({
      attic: { links: ["lan", "iot", "guests"], settings: settings("iot") },
      cellar: { links: ["lan", "den", "guests"], settings: settings("den") },
    });
    const proxyAt = ({ status }) => status.links.find(({ name }) => name === "guests").proxy;
    expect([attic, cellar].map(proxyAt)).toEqual(["attic", "attic"]);
  });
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
