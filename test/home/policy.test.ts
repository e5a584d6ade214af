import { describe, expect, test } from "vitest";
import { Address } from "../../src/core/address.js";
import { encodeMessage } from "../../src/dns/encode.js";
import { queryFor, SimClient } from "../sim/client.js";
import { seconds } from "../sim/clock.js";
import { simulatedHome } from "../sim/home.js";

async function setUp({ guest = "", iot = "", lan = "", more = "" } = {}) {
  const home = await simulatedHome({
    links: ["lan", "iot", "guest"],
    settings: `${more}\n[links.lan]\n${lan}\n[links.iot]\n${iot}\n[links.guest]\nrole = "guest"\n${guest}`,
    hosts: "192.168.10.5 nas\n192.168.20.5 hub\n10.9.9.9 far",
    zone: "deep.secret TXT x\n$ORIGIN example.com.\n@ SOA ns me 1 2 3 4 5\nwww A 192.168.10.80",
  });
  home.on("iot").advertise("Telly._googlecast._tcp").offer("Telly._airplay._tcp");
  home.on("iot").advertise("Inkjet._ipp._tcp");
  home.on("lan").advertise("Desk._googlecast._tcp");
  home.on("guest").advertise("Stranger._googlecast._tcp");
  const announceAll = async () => {
    for (const type of ["_googlecast._tcp", "_airplay._tcp", "_ipp._tcp", "_services._dns-sd._udp"])
      await home.on("lan").client.browse(type);
  };
  return { ...home, announceAll, visitor: home.on("guest").client, laptop: home.on("lan").client };
}

const CAST = 'sees = ["iot/_googlecast._tcp"]';

describe("a guest with no grant", () => {
  test("gets the real internet", async () => {
    const { visitor } = await setUp();
    expect(await visitor.data("www.example.com")).toEqual(["198.51.100.80"]);
  });

  test.each([
    ["inkjet.home.arpa", "A"],
    ["nas.home.arpa", "A"],
    ["far.home.arpa", "A"],
    ["secret.home.arpa", "A"],
    ["attic-iot.home.arpa", "NS"],
    ["inkjet.attic-iot.home.arpa", "A"],
    ["Inkjet._ipp._tcp.home.arpa", "SRV"],
    ["_ipp._tcp.attic-iot.home.arpa", "PTR"],
    ["11.20.168.192.in-addr.arpa", "PTR"],
    ["5.10.168.192.in-addr.arpa", "PTR"],
    ["1.10.168.192.in-addr.arpa", "PTR"],
    ["10.168.192.in-addr.arpa", "PTR"],
  ])("cannot tell that %s exists", async (name, type) => {
    const { visitor, announceAll } = await setUp();
    await announceAll();
    expect(await visitor.ask(name, type)).toMatchObject({
      rcode: "NXDOMAIN",
      answers: [],
      additionals: [],
      tookMs: 2,
    });
  });

  test("lists nothing, and sets off no query on any link", async () => {
    const { visitor, on } = await setUp();
    expect(await visitor.browse("_googlecast._tcp")).toEqual([]);
    expect(await visitor.browse("_googlecast._tcp", "attic-guest.home.arpa")).toEqual([]);
    expect(await visitor.browse("_services._dns-sd._udp")).toEqual([]);
    await visitor.ask("inkjet.home.arpa");
    await visitor.ask("11.20.168.192.in-addr.arpa", "PTR");
    expect(["lan", "iot", "guest"].flatMap((link) => on(link).questions)).toEqual([]);
  });

  test("knows the router only by its own link's address", async () => {
    const { visitor } = await setUp();
    expect(await visitor.data("attic.home.arpa")).toEqual(["192.168.30.1"]);
  });
});

describe("a guest with one type of one link", () => {
  test("finds and resolves that, from a cold start", async () => {
    const { visitor, on } = await setUp({ guest: CAST });
    expect(await visitor.data("telly.attic-iot.home.arpa")).toEqual(["192.168.20.10"]);
    expect(await visitor.data("telly.home.arpa")).toEqual(["192.168.20.10"]);
    expect(await visitor.browse("_googlecast._tcp")).toEqual(["Telly"]);
    expect(await visitor.browse("_services._dns-sd._udp")).toEqual(["_googlecast"]);
    await visitor.ask("inkjet.attic-iot.home.arpa");
    await visitor.browse("_ipp._tcp");
    expect(new Set(on("iot").questions)).toEqual(new Set(["_googlecast._tcp.local. PTR"]));
    expect(on("lan").questions).toEqual([]);
  });

  test("sees nothing else of what others have asked for, even on the same device", async () => {
    const { visitor, announceAll } = await setUp({ guest: CAST });
    await announceAll();
    for (const zone of ["home.arpa", "attic-iot.home.arpa"]) {
      expect(await visitor.browse("_services._dns-sd._udp", zone)).toEqual(["_googlecast"]);
      expect(await visitor.browse("_airplay._tcp", zone)).toEqual([]);
      expect(await visitor.data(`Telly._airplay._tcp.${zone}`, "ANY")).toEqual([]);
      expect(await visitor.data(`inkjet.${zone}`, "ANY")).toEqual([]);
    }
    expect(await visitor.data("hub.home.arpa")).toEqual([]);
  });

  test("cannot be led to another link's host by a granted device", async () => {
    const { visitor, on, announceAll } = await setUp({ guest: CAST });
    on("iot")
      .advertise("Bait._googlecast._tcp", { target: "nas.home.arpa." })
      .offer("Hook._googlecast._tcp", { target: "desk.attic-lan.home.arpa." });
    await announceAll();
    expect(await visitor.browse("_googlecast._tcp")).toEqual(["Telly"]);
    expect(await visitor.data("nas.home.arpa")).toEqual([]);
    expect(await visitor.data("desk.attic-lan.home.arpa")).toEqual([]);
  });
});

test("a type may be granted on every home link, and a link may be granted whole", async () => {
  const everywhere = await setUp({ guest: 'sees = ["*/_googlecast._tcp"]' });
  expect(await everywhere.visitor.browse("_googlecast._tcp")).toEqual(["Desk", "Telly"]);

  const { visitor } = await setUp({ guest: 'sees = ["iot"]' });
  expect(await visitor.browse("_ipp._tcp")).toEqual(["Inkjet"]);
  expect(await visitor.data("hub.home.arpa")).toEqual(["192.168.20.5"]);
  expect(await visitor.data("nas.home.arpa")).toEqual([]);
});

test("the home does not see guests unless it says so, and a guest never gets a short name", async () => {
  const plain = await setUp();
  expect(await plain.laptop.browse("_googlecast._tcp")).toEqual(["Desk", "Telly"]);
  expect(plain.on("guest").questions).toEqual([]);

  const { laptop } = await setUp({ lan: 'sees = ["*", "guest"]' });
  expect(await laptop.browse("_googlecast._tcp")).toEqual(["Desk", "Stranger", "Telly"]);
  expect(await laptop.data("stranger.attic-guest.home.arpa")).toEqual(["192.168.30.10"]);
  expect(await laptop.rcode("stranger.home.arpa")).toBe("NXDOMAIN");
});

test("a home link with an empty list sees itself, and the names that are on no link", async () => {
  const { client } = (await setUp({ iot: "sees = []" })).on("iot");
  expect(await client.browse("_googlecast._tcp")).toEqual(["Telly"]);
  expect(await client.data("far.home.arpa")).toEqual(["10.9.9.9"]);
  expect(await client.data("nas.home.arpa")).toEqual([]);
});

test("a grant that is taken away ends at once", async () => {
  const { visitor, reconfigure } = await setUp({ guest: CAST });
  expect(await visitor.browse("_googlecast._tcp")).toEqual(["Telly"]);
  await reconfigure({ settings: '[links.iot]\n[links.guest]\nrole = "guest"' });
  expect(await visitor.browse("_googlecast._tcp")).toEqual([]);
});

describe("outsiders", () => {
  const endpoint = (address: string, port: number) => ({ address: Address.of(address), port });

  test("get no answer by UDP, and no connection by TCP", async () => {
    const { outside, clock } = await setUp();
    const stranger = new SimClient(outside("stranger", "203.0.113.66"), "192.168.10.1");
    expect(await stranger.rcode("nas.home.arpa")).toBe("no reply");
    const connection = stranger.connect();
    connection.send(queryFor("nas.home.arpa"));
    await clock.advance(10);
    expect(connection).toMatchObject({ isClosed: true, replies: [] });
  });

  test.each(["192.168.10.200", "192.168.10.1", "169.254.1.1"])(
    "cannot borrow %s",
    async (address) => {
      const { outside, clock, hearth } = await setUp({ more: '[dns]\nallow = ["192.168.0.0/16"]' });
      outside("stranger", "203.0.113.66").sendDatagram(
        endpoint(address, 4000),
        endpoint("192.168.10.1", 53),
        encodeMessage(queryFor("nas.home.arpa")),
      );
      await clock.advance(seconds(1));
      expect(hearth.service.counters).toMatchObject({ queries: 0, outsiders: 1 });
    },
  );

  test("count as the home if their prefix is allowed, though not from behind a guest link", async () => {
    const { outside, on } = await setUp({
      more: '[dns]\nallow = ["203.0.113.64/28", "10.8.0.0/24"]',
    });
    expect(
      await new SimClient(outside("vpn", "203.0.113.66"), "192.168.10.1").data("nas.home.arpa"),
    ).toEqual(["192.168.10.5"]);
    expect(
      await new SimClient(on("guest").host("sly", ["10.8.0.2/24"]), "192.168.10.1").rcode(
        "nas.home.arpa",
      ),
    ).toBe("NXDOMAIN");
  });
});
