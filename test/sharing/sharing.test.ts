/** Clients that speak only mDNS, and services on other links. */
import { describe, expect, test } from "vitest";
import { minutes, seconds } from "../sim/clock.js";
import { SimDevice } from "../sim/device.js";
import { records } from "../support/records.js";
import { CAST, setUp, TELLY } from "./three-links.js";

describe("answers", () => {
  test("a far service is found under its own name, by asking there, and without its link-local address", async () => {
    const { phone, iot, lan } = await setUp();
    iot.advertise(TELLY, { port: 8009, txt: '"fn=Telly" "\\000\\255"', delayMs: 100 });
    expect(await phone.browse(CAST)).toEqual(["Telly"]);
    expect(phone.everything).toEqual([
      "Telly._googlecast._tcp.local. SRV 0 0 8009 telly.local.",
      'Telly._googlecast._tcp.local. TXT "fn=Telly" "\\000\\255"',
      "_googlecast._tcp.local. PTR Telly._googlecast._tcp.local.",
      "telly.local. A 192.168.20.10",
      "telly.local. AAAA fd00:0:0:20::10",
    ]);
    expect(lan.responses().map(({ at }) => at < 115)).toEqual([true]);
    expect([iot.questions, iot.responses(), lan.queries()]).toEqual([
      [`${CAST}.local. PTR`],
      [],
      [],
    ]);
  });

  test("what is known is answered within 40 ms, and a host's link is not asked again", async () => {
    const { phone, iot, lan, guest, clock } = await setUp();
    iot.advertise(TELLY).announce();
    await clock.advance(seconds(1));
    expect(await phone.ask("telly")).toEqual(["192.168.20.10"]);
    expect([lan.responses()[0].at <= 1041, iot.sent(), guest.sent()]).toEqual([true, [], []]);
  });

  test("a device that sends no additional records is chased, and subtypes and types are listed", async () => {
    const { phone, iot } = await setUp();
    iot.advertise(TELLY, { additionals: false, subtypes: ["_4k"] });
    expect(await phone.browse(`_4k._sub.${CAST}`)).toEqual(["Telly"]);
    expect(await phone.ask(TELLY, "TXT")).toEqual(['""']);
    expect(await phone.ask("_services._dns-sd._udp", "PTR")).toEqual([`${CAST}.local.`]);
  });

  test("a service is found again after its short-lived records have lapsed", async () => {
    const { phone, iot, lan, clock } = await setUp();
    iot.advertise(TELLY);
    await phone.browse(CAST);
    await clock.advance(minutes(10));
    const tablet = lan.browser();
    expect([await tablet.browse(CAST), tablet.data("telly")]).toEqual([
      ["Telly"],
      ["192.168.20.10"],
    ]);
  });

  test("a one-shot resolver gets its one reply when the far link has answered", async () => {
    const { phone, iot, lan, clock } = await setUp();
    iot.device("nas");
    phone.query("nas A", { id: 5 }, 40_000);
    await clock.advance(20);
    expect(lan.responses()).toMatchObject([
      { to: { port: 40_000 }, answers: ["nas.local. A 192.168.20.10"] },
    ]);
  });

  test.each([
    ["has said so", { addresses: ["192.168.20.7/24"], nsec: true }],
    ["has only a link-local one", { addresses: ["192.168.20.7/24", "fe80::7/64"] }],
  ])("a host with no IPv6 address for this link is known for that, if it %s", async (_, habits) => {
    const { phone, iot } = await setUp();
    iot.device("plug", habits);
    await phone.ask("plug", "AAAA");
    await phone.ask("plug", "AAAA");
    expect(phone.data("plug", "NSEC")).toEqual(["plug.local. A"]);
  });

  test.each([
    ["TYPE120", ["plug.local. A TYPE120"]],
    ["TYPE300", []],
  ])("RFC 6762 §6.1: an NSEC record never denies a %s that the host has", async (type, denial) => {
    const { phone, iot, clock } = await setUp();
    iot.browser().announce(`plug A 192.168.20.7\nplug AAAA fe80::7\nplug ${type} \\# 1 00`);
    await clock.advance(seconds(2));
    expect(await phone.ask("plug")).toEqual(["192.168.20.7"]);
    expect(phone.data("plug", "NSEC")).toEqual(denial);
  });

  test("a relayed record never outlives the original", async () => {
    const { phone, iot, lan, clock } = await setUp();
    iot.device("nas").announce().isOn = false;
    await clock.advance(seconds(100));
    await phone.ask("nas");
    expect(lan.responses()[0].message.answers[0].ttl).toBe(19);
  });

  test("known answers are neither repeated nor looked into", async () => {
    const { phone, iot, lan, clock, quiet } = await setUp();
    iot.advertise(TELLY);
    const askKnowing = async () => {
      phone.query(`${CAST} PTR`, { answers: records(`${CAST} 4000 PTR ${TELLY}`, "local") });
      await clock.advance(minutes(5));
    };
    await askKnowing();
    quiet();
    await askKnowing();
    expect([lan.responses(), iot.questions]).toEqual([[], [`${CAST}.local. PTR`]]);
  });

  test("a service with only a link-local address stays on its link", async () => {
    const { phone, iot } = await setUp();
    iot.advertise(TELLY, { addresses: ["169.254.1.1/16", "fe80::7/64"] });
    expect([await phone.browse(CAST), await phone.ask("telly"), phone.everything]).toEqual([
      [],
      [],
      [],
    ]);
  });
});

describe("running browsers", () => {
  test("hear of an arrival, a change and a goodbye, an hour after they last asked", async () => {
    const { phone, iot, clock } = await setUp();
    await phone.browse(CAST);
    await clock.advance(minutes(60));
    const telly = iot.advertise(TELLY, { txt: "st=0" }).announce();
    await clock.advance(20);
    expect([phone.listed(CAST), phone.data("telly")]).toEqual([["Telly"], ["192.168.20.10"]]);

    await clock.advance(minutes(10));
    telly.records = telly.records.filter(({ type }) => type !== "TXT");
    telly.add(`${TELLY} 4500 TXT st=1`).announce(telly.records.slice(-1));
    await clock.advance(seconds(2));
    expect(phone.data(TELLY, "TXT")).toEqual(['"st=1"']);

    telly.leave();
    await clock.advance(1100);
    expect(phone.everything).toEqual([]);
  });

  test("keep a service whose goodbye is taken back", async () => {
    const { phone, iot, clock } = await setUp();
    const telly = iot.advertise(TELLY);
    await phone.browse(CAST);
    telly.leave();
    await clock.advance(300);
    telly.announce();
    await clock.advance(seconds(5));
    expect(phone.listed(CAST)).toEqual(["Telly"]);
  });

  test("lose one address of two, and a value that changed just after they had asked for it", async () => {
    const { phone, iot, clock } = await setUp();
    const telly = iot.advertise(TELLY, { txt: "st=0" }).add("telly A 192.168.20.99").announce();
    await clock.advance(seconds(10));
    phone.query([`${TELLY} TXT`, "telly A"]);
    await clock.advance(500);
    telly.announce([{ ...telly.records.pop(), ttl: 0 }]);
    telly.records = telly.records.filter(({ type }) => type !== "TXT");
    telly.add(`${TELLY} 4500 TXT st=1`).announce(telly.records.slice(-1));
    await clock.advance(1100);
    telly.announce(telly.records.slice(-1));
    await clock.advance(seconds(10));
    expect([phone.data("telly"), phone.data(TELLY, "TXT")]).toEqual([
      ["192.168.20.10"],
      ['"st=1"'],
    ]);
  });

  test("can still resolve a service that restarted between its two goodbyes", async () => {
    const { phone, iot, clock } = await setUp();
    const telly = iot.advertise(TELLY);
    await phone.browse(CAST);
    telly.leave();
    await clock.advance(300);
    telly.isOn = true;
    for (const waitMs of [1000, 5000]) await (telly.announce(), clock.advance(waitMs));
    expect([phone.data(TELLY, "SRV"), phone.data("telly")]).toEqual([
      ["0 0 80 telly.local."],
      ["192.168.20.10"],
    ]);
  });

  test("hear of a service that is announced without its host's addresses", async () => {
    const { phone, iot, clock } = await setUp();
    const nas = iot.device("nas").announce();
    await phone.browse(CAST);
    await clock.advance(minutes(10));
    const { length } = nas.records;
    nas.offer(TELLY).announce(nas.records.slice(length));
    await clock.advance(seconds(2));
    expect(phone.listed(CAST)).toEqual(["Telly"]);
  });

  test("get a goodbye for a service that lost power, though they asked while it was in doubt", async () => {
    const { phone, iot, clock } = await setUp();
    const [telly, near] = [iot.advertise(TELLY), iot.browser()];
    await phone.browse(CAST);
    await clock.advance(seconds(5));
    telly.isOn = false;
    for (const browser of [near, near]) await browser.browse(CAST);
    phone.query(`${CAST} PTR`, { answers: records(`${CAST} 4400 PTR ${TELLY}`, "local") });
    await clock.advance(seconds(20));
    expect(phone.listed(CAST)).toEqual([]);
  });

  test("are not forgotten for another host's endless questions", async () => {
    const { phone, lan, iot, clock } = await setUp();
    await phone.browse(CAST);
    const flooder = lan.browser();
    for (let packet = 0; packet < 110; packet++) {
      flooder.query(Array.from({ length: 50 }, (_, n) => `h${packet}-${n} A`));
      await clock.advance(50);
    }
    iot.advertise(TELLY).announce();
    await clock.advance(seconds(2));
    expect(phone.listed(CAST)).toEqual(["Telly"]);
  });

  test("are told when a link goes down, or may no longer be seen", async () => {
    const { phone, iot, guest, clock, router, reconfigure } = await setUp(
      "[links.lan]\n[links.iot]\n[links.guest]",
    );
    iot.advertise(TELLY);
    guest.advertise(`Radio.${CAST}`);
    expect(await phone.browse(CAST)).toEqual(["Radio", "Telly"]);
    router.change("iot", { up: false });
    await clock.advance(seconds(2));
    expect(phone.listed(CAST)).toEqual(["Radio"]);
    await reconfigure({ settings: '[links.lan]\n[links.guest]\nrole = "guest"' });
    await clock.advance(seconds(2));
    expect(phone.everything).toEqual([]);
  });

  test("cost nothing while nothing changes, and a link that has not asked is told nothing", async () => {
    const { phone, iot, lan, guest, clock, quiet } = await setUp();
    const telly = iot.advertise(TELLY);
    await phone.browse(CAST);
    await clock.advance(seconds(5));
    quiet();
    telly.announce();
    iot.advertise("Inkjet._ipp._tcp").announce();
    await clock.advance(minutes(70));
    expect([lan, iot, guest].flatMap((place) => [...place.sent(4), ...place.sent(6)])).toEqual([]);
    expect(phone.listed(CAST)).toEqual(["Telly"]);
  });
});

describe("a proxy, not a repeater", () => {
  test("no probe crosses, and a relayed name is not defended", async () => {
    const { phone, iot, lan, guest, clock, quiet } = await setUp();
    iot.device("laptop");
    await phone.ask("laptop");
    quiet();
    phone.probe("laptop A 192.168.10.77\nnew A 192.168.10.77");
    await clock.advance(100);
    lan.browser().query("laptop A");
    await clock.advance(seconds(2));
    expect([lan.sent(), iot.sent(), guest.sent()]).toEqual([[], [], []]);
  });

  test("an answer that is about to leave is dropped when a probe for its name comes", async () => {
    const { phone, iot, lan, clock } = await setUp();
    iot.advertise("Laptop._ssh._tcp").announce();
    await clock.advance(seconds(2));
    phone.query("_ssh._tcp PTR");
    await clock.advance(10);
    phone.probe("laptop A 192.168.10.77");
    await clock.advance(seconds(2));
    expect(lan.responses()).toEqual([]);
  });

  test("a probe that proposes only a pointer, as python-zeroconf's does, also holds back the far service", async () => {
    const { phone, iot, lan, clock } = await setUp();
    iot.advertise("Laptop._ssh._tcp").announce().isOn = false;
    await clock.advance(seconds(10));
    phone.query("_ssh._tcp PTR QU", {
      authorities: records("_ssh._tcp PTR Laptop._ssh._tcp", "local"),
    });
    expect(await lan.browser().browse("_ssh._tcp")).toEqual([]);
  });

  test("no goodbye is said to a service that has come to this link meanwhile", async () => {
    const { phone, iot, lan, clock, quiet } = await setUp();
    const before = iot.advertise("Laptop._ssh._tcp");
    await phone.browse("_ssh._tcp");
    await clock.advance(seconds(5));
    before.leave();
    await clock.advance(100);
    phone.probe("laptop A 192.168.10.11\nLaptop._ssh._tcp SRV 0 0 80 laptop");
    await clock.advance(750);
    lan.advertise("Laptop._ssh._tcp").announce();
    quiet();
    await clock.advance(seconds(5));
    expect(lan.responses()).toEqual([]);
  });

  test("a laptop that moves keeps its name and its service, and every link follows it", async () => {
    const { phone, iot, lan, guest, clock } = await setUp();
    const [third, left] = [guest.browser(), iot.browser()];
    const before = iot.advertise("Laptop._ssh._tcp");
    for (const browser of [phone, third, left]) await browser.browse("_ssh._tcp");
    before.isOn = false;
    await clock.advance(seconds(5));

    phone.probe("laptop A 192.168.10.11\nLaptop._ssh._tcp SRV 0 0 80 laptop");
    await clock.advance(750);
    lan.link.packets.length = 0;
    lan.advertise("Laptop._ssh._tcp").announce();
    await clock.advance(seconds(6));
    for (const browser of [phone, third, left]) {
      expect([browser.listed("_ssh._tcp"), browser.data("laptop")]).toEqual([
        ["Laptop"],
        ["192.168.10.11"],
      ]);
    }
    await clock.advance(minutes(1));
    expect(lan.responses()).toEqual([]);
  });

  test("a link's own host keeps its name there, even when it has long been quiet, until it has left", async () => {
    const { phone, iot, lan, clock } = await setUp();
    const near = lan.device("pi").announce();
    iot.device("pi").offer("Far._http._tcp");
    await clock.advance(minutes(10));
    expect([await phone.browse("_http._tcp"), await phone.ask("pi"), lan.responses()]).toEqual([
      [],
      ["192.168.10.11"],
      [],
    ]);

    near.isOn = false;
    await clock.advance(minutes(10));
    phone.query("_http._tcp PTR");
    await clock.advance(seconds(3));
    expect([phone.listed("_http._tcp"), phone.data("pi")]).toEqual([["Far"], ["192.168.20.10"]]);
  });

  test("of two far hosts with one name, one is shown, and only with its own services", async () => {
    const { phone, iot, guest } = await setUp();
    iot.device("pi", { delayMs: 20 }).offer("One._http._tcp");
    guest.device("pi", { delayMs: 100 }).offer("Two._http._tcp");
    expect([await phone.browse("_http._tcp"), phone.data("pi")]).toEqual([
      ["One"],
      ["192.168.20.10"],
    ]);
  });

  test("our own answers are not taken for the link's", async () => {
    const { phone, iot, lan, hearth } = await setUp();
    iot.advertise(TELLY);
    await phone.browse(CAST);
    expect(hearth.links.mdnsOf("lan").querier.cache.size).toBe(0);
    expect(await lan.client.browse(CAST, "attic-lan.home.arpa")).toEqual([]);
  });
});

describe("sees", () => {
  const GRANTED = `[links.lan]\n[links.iot]\n[links.guest]\nrole = "guest"\nsees = ["iot/${CAST}"]`;

  test("a guest finds the granted services and their hosts' addresses, and nothing else", async () => {
    const { iot, lan, guest, clock } = await setUp(GRANTED);
    iot.advertise(TELLY).offer("Admin._http._tcp").add("telly HINFO a b").announce();
    iot.advertise("Camera._rtsp._tcp").announce();
    lan.advertise(`Bedroom.${CAST}`).announce();
    const visitor = guest.browser();
    visitor.query([
      `${CAST} PTR`,
      "_http._tcp PTR",
      "_rtsp._tcp PTR",
      "_services._dns-sd._udp PTR",
      "camera A",
      "bedroom A",
      "telly ANY",
      "Admin._http._tcp ANY",
    ]);
    await clock.advance(seconds(2));
    iot.advertise("Doorbell._rtsp._tcp").announce();
    await clock.advance(seconds(2));
    expect(visitor.everything).toEqual([
      "Telly._googlecast._tcp.local. SRV 0 0 80 telly.local.",
      'Telly._googlecast._tcp.local. TXT ""',
      "_googlecast._tcp.local. PTR Telly._googlecast._tcp.local.",
      "_services._dns-sd._udp.local. PTR _googlecast._tcp.local.",
      "telly.local. A 192.168.20.10",
      "telly.local. AAAA fd00:0:0:20::10",
    ]);
    expect(lan.sent()).toEqual([]);
    expect(iot.questions.filter((text) => !/googlecast|telly/.test(text))).toEqual([]);
  });

  test("a guest link is not asked, and what it offers is not shown", async () => {
    const { phone, guest, clock } = await setUp(GRANTED);
    await phone.browse(CAST);
    new SimDevice(guest.host("rogue")).offer(TELLY).announce();
    await clock.advance(seconds(2));
    expect([await phone.browse(CAST), await phone.ask("rogue"), guest.sent()]).toEqual([
      [],
      [],
      [],
    ]);
  });
});

test("a flood of questions from one host is bounded, and the others are still answered", async () => {
  const { phone, iot, lan, clock, hearth } = await setUp();
  iot.advertise(TELLY).announce();
  const flooder = lan.browser();
  for (let packet = 0; packet < 100; packet++)
    flooder.query(Array.from({ length: 50 }, (_, n) => `h${packet}-${n} A`));
  expect(await phone.browse(CAST)).toEqual(["Telly"]);
  await clock.advance(seconds(10));
  expect(hearth.links.mdnsOf("lan").ignored.overQuota).toBeGreaterThan(80);
  expect(iot.sent().length).toBeLessThan(20);
});

test("a long chain of SRV records is not followed", async () => {
  const { phone, iot, clock } = await setUp();
  const device = iot.browser();
  for (let first = 0; first < 1800; first += 20) {
    const link = (n: number) => `h${n} A 192.168.20.9\nh${n} SRV 0 0 1 h${n + 1}`;
    device.announce(Array.from({ length: 20 }, (_, n) => link(first + n)).join("\n"));
    await clock.advance(2);
  }
  expect(await phone.ask("h0")).toEqual(["192.168.20.9"]);
});
