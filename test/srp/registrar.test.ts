import { describe, expect, test } from "vitest";
import { decodeMessage } from "../../src/dns/decode.js";
import { encodeMessage } from "../../src/dns/encode.js";
import { fromByteString } from "../../src/core/bytes.js";
import { Name } from "../../src/dns/name.js";
import { dataBytes } from "../../src/dns/record.js";
import { hostsOf } from "../../src/home/hosts.js";
import { statusOf } from "../../src/home/status.js";
import { hours, minutes, seconds } from "../sim/clock.js";
import { simulatedHome } from "../sim/home.js";
import { SimRegistrant } from "../sim/registrant.js";

const LAMP = "Lamp._hap._udp";
const lease = (seconds: number, keySeconds?: number) => ({ lease: { seconds, keySeconds } });

async function setUp(description = {}) {
  const home = await simulatedHome(description);
  const [lamp, rival] = [home.on("iot").registrant("lamp"), home.on("lan").registrant("lamp")];
  return Object.assign(home, { lamp, rival, laptop: home.on("lan").client });
}

test("a registration in default.service.arpa is found in the home domain, from another link", async () => {
  const { lamp, laptop, hearth, clock } = await setUp();
  expect(await lamp.offer(LAMP, { port: 5683, txt: "sf=1" })).toMatchObject({ rcode: "NOERROR" });
  expect(await laptop.ask("_hap._udp.home.arpa", "PTR")).toMatchObject({
    answers: ["_hap._udp.home.arpa. PTR Lamp._hap._udp.home.arpa."],
    additionals: [
      "Lamp._hap._udp.home.arpa. SRV 0 0 5683 lamp.home.arpa.",
      'Lamp._hap._udp.home.arpa. TXT "sf=1"',
      "lamp.home.arpa. A 192.168.20.10",
    ],
  });
  expect(await laptop.data("_services._dns-sd._udp.home.arpa", "PTR")).toEqual([
    "_hap._udp.home.arpa.",
  ]);
  expect(await laptop.ask("lamp.home.arpa", "AAAA")).toMatchObject({
    rcode: "NOERROR",
    answers: [],
    tookMs: 2,
  });
  expect(await clock.until(hostsOf(hearth))).toContainEqual({
    name: "lamp.home.arpa",
    addresses: ["192.168.20.10"],
    link: "iot",
    source: "srp",
    names: ["lamp.home.arpa"],
    sources: ["srp"],
    mac: null,
    lease: null,
    stability: {},
  });
  expect(statusOf(hearth)).toMatchObject({
    registrations: { hosts: 1, services: 1 },
    counters: { updates: 1 },
  });
});

test.each([53, 853])(
  "an update may name the home domain, and come by a stream to port %i",
  async (port) => {
    const { lamp, laptop, clock } = await setUp();
    lamp.client.server = { ...lamp.client.server, port };
    const connection = lamp.client.connect();
    connection.send(decodeMessage(lamp.bytesOf(lamp.hostLines, { zone: "home.arpa" })));
    await clock.advance(seconds(2));
    expect(connection.replies.map(({ rcode }) => rcode)).toEqual(["NOERROR"]);
    expect(await laptop.data("lamp.home.arpa")).toEqual(["192.168.20.10"]);
  },
);

test("default.service.arpa shows mDNS devices too, and a namesake under its link's name", async () => {
  const { on, laptop } = await setUp();
  on("lan").advertise("Inkjet._ipp._tcp").announce();
  await laptop.ask("inkjet.home.arpa");
  on("iot").advertise("Inkjet._ipp._tcp");
  const { data, additionals } = await laptop.ask("_ipp._tcp.default.service.arpa", "PTR");
  expect(data).toEqual([
    "Inkjet._ipp._tcp.attic-iot.home.arpa.",
    "Inkjet._ipp._tcp.default.service.arpa.",
  ]);
  expect(additionals).toContain("inkjet.default.service.arpa. A 192.168.10.11");
  expect(await laptop.ask("nobody.default.service.arpa")).toMatchObject({
    rcode: "NXDOMAIN",
    authorities: [expect.stringMatching(/^default\.service\.arpa\. SOA /)],
  });
  expect(await laptop.rcode("other.service.arpa")).toBe("NXDOMAIN");
});

test.each([
  ["_dnssd-srp._tcp.home.arpa", 53],
  ["_dnssd-srp-tls._tcp.home.arpa", 853],
  ["_dns-push-tls._tcp.home.arpa", 853],
  ["_dns-push-tls._tcp.attic-iot.home.arpa", 853],
  ["_dns-push-tls._tcp.168.192.in-addr.arpa", 853],
  ["_homenet-rrp._tcp.168.192.in-addr.arpa", 53],
  ["_homenet-rrp._tcp.0.0.0.0.0.0.0.0.0.0.d.f.ip6.arpa", 53],
])("%s is advertised, with the router's addresses", async (name, port) => {
  const { laptop } = await setUp();
  const { data, additionals } = await laptop.ask(name, "SRV");
  expect(data).toEqual([`0 0 ${port} attic.home.arpa.`]);
  expect(additionals[0]).toBe("attic.home.arpa. A 192.168.10.1");
  expect(await laptop.ask(name, "TXT")).toMatchObject({ rcode: "NOERROR", answers: [] });
  expect(await laptop.rcode(name.replace(/^[^.]+\./, ""))).toBe("NOERROR");
});

describe("RFC 9665 §3.3.3 first come, first served", () => {
  test("another key can take, change and remove neither the host nor a service", async () => {
    const { lamp, rival, laptop } = await setUp();
    await lamp.offer(LAMP);
    expect((await rival.register()).rcode).toBe("YXDOMAIN");
    expect((await rival.register("", lease(0, 0))).rcode).toBe("YXDOMAIN");
    expect((await rival.send("clear lamp", lease(0, 0))).rcode).toBe("REFUSED");
    rival.name = "other";
    expect((await rival.offer(LAMP.toLowerCase())).rcode).toBe("YXDOMAIN");
    expect((await rival.register(`clear ${LAMP}`)).rcode).toBe("YXDOMAIN");
    expect(await laptop.data(`${LAMP}.home.arpa`, "SRV")).toEqual(["0 0 80 lamp.home.arpa."]);
    expect(await laptop.rcode("other.home.arpa")).toBe("NXDOMAIN");
  });

  test("of two that ask at once, one wins", async () => {
    const { lamp, rival, clock } = await setUp();
    const replies = await clock.until(
      Promise.all([lamp, rival].map((each) => each.start(each.hostLines))),
    );
    expect(replies.map(({ rcode }) => rcode)).toEqual(["NOERROR", "YXDOMAIN"]);
  });

  test("a retransmission during the probes is accepted too, with no more of them", async () => {
    const { lamp, clock, on } = await setUp();
    const bytes = lamp.bytesOf(lamp.hostLines);
    const replies = await clock.until(Promise.all([lamp.start(bytes), lamp.start(bytes)]));
    expect(replies.map(({ rcode }) => rcode)).toEqual(["NOERROR", "NOERROR"]);
    expect(on("lan").probes()).toHaveLength(3);
  });

  test("a host that changes link keeps its name, and one that renames itself keeps its services", async () => {
    const { lamp, laptop, on } = await setUp();
    await lamp.offer(LAMP);
    const moved = Object.assign(on("lan").registrant("lamp"), { signer: lamp.signer });
    expect((await moved.register()).rcode).toBe("NOERROR");
    expect(await laptop.data("lamp.home.arpa")).toEqual(["192.168.10.11"]);

    moved.name = "light";
    expect((await moved.offer(LAMP)).rcode).toBe("NOERROR");
    await lamp.register("", lease(0, 0));
    expect(await laptop.data(`${LAMP}.home.arpa`, "SRV")).toEqual(["0 0 80 light.home.arpa."]);
  });

  test("a registration beats an mDNS device that turns up later, and a file beats both", async () => {
    const { lamp, laptop, on, reconfigure } = await setUp({
      settings: "[links.lan]\n[links.iot]\nsees = []\n",
    });
    const nas = on("lan").registrant("nas");
    await nas.register();
    on("iot").device("nas").announce();
    expect(await laptop.data("nas.home.arpa")).toEqual(["192.168.10.11"]);
    await lamp.register();
    await reconfigure({ hosts: "192.168.10.5 lamp" });
    expect(await laptop.data("lamp.home.arpa")).toEqual(["192.168.10.5"]);
  });
});

describe("RFC 9665 §5.1 and RFC 9664: leases", () => {
  test.each([
    [
      { seconds: 30, keySeconds: 60 },
      { seconds: 30, keySeconds: 60 },
    ],
    [
      { seconds: 2 ** 32 - 1, keySeconds: 2 ** 32 - 1 },
      { seconds: 7200, keySeconds: 1_209_600 },
    ],
    [{ seconds: 600 }, { seconds: 600 }],
  ])("%j is granted as %j", async (asked, granted) => {
    const { lamp } = await setUp();
    expect((await lamp.register("", { lease: asked })).lease).toEqual(granted);
  });

  test("the limits can be set", async () => {
    const { lamp, laptop } = await setUp({
      settings: "[srp]\nmax-lease = 90000\nmax-key-lease = 5\nmin-ttl = 300\nmax-ttl = 600",
    });
    expect((await lamp.register("", lease(100_000, 200_000))).lease).toEqual({
      seconds: 90_000,
      keySeconds: 90_000,
    });
    expect((await laptop.ask("lamp.home.arpa")).ttls).toEqual([300]);
  });

  test("the records go with the lease, and the name with the key lease", async () => {
    const { lamp, rival, laptop, clock, store } = await setUp();
    await lamp.offer(LAMP, {}, lease(60, 600));
    await clock.advance(seconds(58));
    expect(await laptop.data("lamp.home.arpa")).toHaveLength(1);
    await clock.advance(seconds(2));
    expect(await laptop.ask("lamp.home.arpa")).toMatchObject({ rcode: "NOERROR", answers: [] });
    expect(await laptop.browse("_hap._udp")).toEqual([]);
    expect(await laptop.data(`${LAMP}.home.arpa`, "KEY")).toHaveLength(1);
    expect((await rival.register()).rcode).toBe("YXDOMAIN");

    await clock.advance(seconds(540));
    expect(store.rows.size).toBe(0);
    expect((await rival.offer(LAMP)).rcode).toBe("NOERROR");
  });

  test("a service that is left out stays until its own lease ends", async () => {
    const { lamp, laptop, clock } = await setUp();
    await lamp.offer(LAMP, {}, lease(100, 1000));
    await clock.advance(seconds(50));
    await lamp.offer("Switch._hap._udp", {}, lease(100, 1000));
    expect(await laptop.browse("_hap._udp")).toEqual(["Lamp", "Switch"]);
    await clock.advance(seconds(50));
    expect(await laptop.browse("_hap._udp")).toEqual(["Switch"]);
  });

  test("no service outlives its host", async () => {
    const { lamp, laptop, clock } = await setUp();
    await lamp.offer(LAMP);
    await lamp.register("", lease(30, 1000));
    await clock.advance(seconds(31));
    expect(await laptop.ask(`${LAMP}.home.arpa`, "ANY")).toMatchObject({
      answers: [expect.stringMatching(/ KEY /)],
    });
  });

  test("a jump of the date ends no lease and lengthens none", async () => {
    const { lamp, laptop, clock } = await setUp();
    await lamp.register("", lease(60, 60));
    for (const epoch of [0, Date.UTC(2099, 0), Date.UTC(2001, 0)]) {
      clock.epoch = epoch;
      await clock.advance(seconds(15));
      expect(await laptop.data("lamp.home.arpa")).toHaveLength(1);
    }
    await clock.advance(seconds(15));
    expect(await laptop.rcode("lamp.home.arpa")).toBe("NXDOMAIN");
  });
});

describe("RFC 9665 §3.2.5.5 and §3.3.4: changes and removals", () => {
  test("subtypes are replaced as a whole, and go with a removal that does not list them", async () => {
    const { lamp, laptop } = await setUp();
    const lists = async () => [
      await laptop.browse("_a._sub._hap._udp"),
      await laptop.browse("_b._sub._hap._udp"),
    ];
    await lamp.offer(LAMP, { subtypes: ["_a", "_b"] });
    expect(await lists()).toEqual([["Lamp"], ["Lamp"]]);
    await lamp.offer(LAMP, { subtypes: ["_b"] });
    expect(await lists()).toEqual([[], ["Lamp"]]);
    await lamp.register(`clear ${LAMP}`);
    expect([...(await lists()), await laptop.browse("_hap._udp")]).toEqual([[], [], []]);
    expect(await laptop.data("lamp.home.arpa")).toHaveLength(1);
  });

  test("a service may be removed and added again in one update, with several TXT records", async () => {
    const { lamp, laptop } = await setUp();
    await lamp.offer(LAMP);
    const removal = `delete _hap._udp PTR ${LAMP}\nclear ${LAMP}`;
    await lamp.register(
      `${removal}\n${lamp.service(LAMP, { port: 81, txt: "a" })}\n${LAMP} TXT b\nkey ${LAMP}`,
    );
    expect(await laptop.data(`${LAMP}.home.arpa`, "SRV")).toEqual(["0 0 81 lamp.home.arpa."]);
    expect(await laptop.data(`${LAMP}.home.arpa`, "TXT")).toEqual(['"a"', '"b"']);
  });

  test("removing what was never there succeeds, and stores nothing", async () => {
    const { lamp, store, hearth } = await setUp();
    expect((await lamp.register("", lease(0, 0))).rcode).toBe("NOERROR");
    expect([store.writes, hearth.registry.all()]).toEqual([0, []]);
  });

  test("a host's removal needs no KEY record, takes its services, and may keep the names", async () => {
    const { lamp, rival, laptop } = await setUp();
    await lamp.offer(LAMP);
    expect((await lamp.send("clear lamp", lease(0, 600))).lease).toEqual({
      seconds: 0,
      keySeconds: 600,
    });
    expect(await laptop.browse("_hap._udp")).toEqual([]);
    rival.name = "other";
    expect((await rival.offer(LAMP)).rcode).toBe("YXDOMAIN");
    await lamp.send("clear lamp", lease(0, 0));
    expect((await rival.offer(LAMP)).rcode).toBe("NOERROR");
  });
});

test("OpenThread: no key tag, no times, services before the host, and a removal that lists addresses", async () => {
  const { lamp, laptop } = await setUp();
  const asOpenThread = (text: string, terms = {}) => {
    const message = decodeMessage(lamp.bytesOf(text, { date: 0, ...terms }));
    const [sig] = message.additionals;
    const blank = { ...sig, data: { ...sig.data, keyTag: 0, signature: "" } };
    expect([blank.data.inception, blank.data.expiration]).toEqual([0, 0]);
    const signed = Buffer.concat([
      fromByteString(dataBytes(blank, "plain")),
      encodeMessage({ ...message, additionals: [] }),
    ]);
    const additionals = [
      { ...blank, data: { ...blank.data, signature: lamp.signer.sign(signed) } },
    ];
    return lamp.send(encodeMessage({ ...message, additionals }));
  };
  expect((await asOpenThread(`${lamp.service(LAMP)}\n${lamp.hostLines}`)).rcode).toBe("NOERROR");
  expect((await asOpenThread(`${lamp.service("Switch._hap._udp")}\n${lamp.hostLines}`)).rcode).toBe(
    "NOERROR",
  );
  expect(await laptop.browse("_hap._udp")).toEqual(["Lamp", "Switch"]);
  expect((await asOpenThread(lamp.hostLines, lease(0, 600))).rcode).toBe("NOERROR");
  expect([await laptop.data("lamp.home.arpa"), await laptop.browse("_hap._udp")]).toEqual([[], []]);
});

describe("storage", () => {
  test("nothing is acknowledged, or shown, before it is on disk", async () => {
    const { lamp, laptop, store, clock } = await setUp();
    store.latencyMs = seconds(5);
    const pending = lamp.start(lamp.hostLines);
    await clock.advance(seconds(2));
    expect(await laptop.rcode("lamp.home.arpa")).toBe("NXDOMAIN");
    expect((await clock.until(pending)).tookMs).toBeGreaterThan(seconds(5));
    expect(store.rows.size).toBe(1);
  });

  test("a full disk refuses updates, and answers and expiry go on", async () => {
    const { lamp, laptop, store, clock } = await setUp();
    await lamp.offer(LAMP, {}, lease(60, 60));
    store.isFull = true;
    expect((await lamp.offer(LAMP, { port: 81 })).rcode).toBe("SERVFAIL");
    expect(await laptop.data(`${LAMP}.home.arpa`, "SRV")).toEqual(["0 0 80 lamp.home.arpa."]);
    await clock.advance(seconds(60));
    expect(await laptop.rcode("lamp.home.arpa")).toBe("NXDOMAIN");
    store.isFull = false;
    expect((await lamp.register()).rcode).toBe("NOERROR");
  });

  test("renewals in quick succession are not each written, and none is cut short by a restart", async () => {
    const home = await setUp();
    const { lamp, laptop, store, clock } = home;
    await lamp.register("", lease(60, 60));
    for (let count = 0; count < 30; count++) {
      await clock.advance(100);
      await lamp.register("", lease(60, 60));
    }
    expect(store.writes).toBe(1);
    await home.restart(seconds(59));
    expect(await laptop.data("lamp.home.arpa")).toHaveLength(1);
    await clock.advance(seconds(6));
    expect(await laptop.rcode("lamp.home.arpa")).toBe("NXDOMAIN");
  });

  test("a restart keeps every byte, the key and the link, even into another domain", async () => {
    const home = await setUp();
    const { lamp, rival, laptop } = home;
    const instance = "a\\.b\\255\\000._hap._udp";
    await lamp.offer(instance, { txt: '"k=\\000\\255" ""', subtypes: ["_x"] });
    const before = await laptop.ask("_x._sub._hap._udp.home.arpa", "PTR");
    await home.restart(minutes(30), { settings: 'domain = "house.example"' });
    const after = await laptop.ask("_x._sub._hap._udp.house.example", "PTR");
    const all = ({ answers, additionals }) => [...answers, ...additionals].join("\n");
    expect(all(after)).toBe(all(before).replaceAll("home.arpa", "house.example"));
    expect(after.additionals).toHaveLength(3);
    expect((await rival.register()).rcode).toBe("YXDOMAIN");
    await home.reconfigure({});
    expect(all(await laptop.ask("_x._sub._hap._udp.home.arpa", "PTR"))).toBe(all(before));
    expect(home.hearth.registry.all().map(({ link }) => link)).toEqual(["iot"]);
  });

  test("what ran out while Hearth was stopped is not shown, and leaves the disk", async () => {
    const home = await setUp();
    await home.lamp.register("", lease(60, 600));
    await home.restart(hours(1));
    expect(await home.laptop.rcode("lamp.home.arpa")).toBe("NXDOMAIN");
    expect([home.store.rows.size, home.hearth.registry.all()]).toEqual([0, []]);
  });
});

describe("limits", () => {
  test("one sender cannot fill the registry, its renewals go on, and so do the others", async () => {
    const { lamp, rival } = await setUp();
    const big = (host: SimRegistrant) =>
      Array.from({ length: 100 }, (_, n) => host.service(`${host.name}-${n}._hap._udp`)).join("\n");
    const host = (n: number) =>
      Object.assign(new SimRegistrant(lamp.client, `h${n}`), { signer: lamp.signer });
    let accepted = 0;
    let reply;
    while ((reply = await host(accepted).register(big(host(accepted)))).rcode === "NOERROR")
      accepted++;
    expect([accepted, reply.rcode, reply.reason]).toEqual([
      15,
      "REFUSED",
      "this address has registered too much",
    ]);
    expect((await host(0).register(big(host(0)))).rcode).toBe("NOERROR");
    expect((await rival.register(big(rival))).rcode).toBe("NOERROR");
    await host(0).register("", lease(0, 0));
    expect((await host(15).register(big(host(15)))).rcode).toBe("NOERROR");
  });

  test("a host has at most 128 services, and the names of those that have gone make way", async () => {
    const { lamp, laptop } = await setUp();
    const names = Array.from({ length: 128 }, (_, n) => `s${n}._hap._udp`);
    expect((await lamp.register(names.map((name) => lamp.service(name)).join("\n"))).rcode).toBe(
      "NOERROR",
    );
    expect((await lamp.offer(LAMP)).reason).toMatch(/too many services/);
    await lamp.register(`clear ${names[0]}`);
    expect((await lamp.offer(LAMP)).rcode).toBe("NOERROR");
    expect(await laptop.data(`${names[0]}.home.arpa`, "KEY")).toEqual([]);
  });

  test("one sender has at most 128 updates underway", async () => {
    const { lamp, clock } = await setUp();
    const bytes = lamp.bytesOf(lamp.hostLines);
    const replies = await clock.until(
      Promise.all(Array.from({ length: 130 }, () => lamp.start(bytes))),
    );
    expect(replies.filter(({ rcode }) => rcode === "SERVFAIL")).toHaveLength(2);
  });
});

describe("what was acknowledged stands", () => {
  const FILED = Name.parse(`${LAMP}.home.arpa`);

  test("when it is registered again just after being withdrawn", async () => {
    const home = await setUp();
    await home.lamp.offer(LAMP);
    home.hearth.registry.withdraw(FILED);
    await home.clock.advance(100);
    expect((await home.lamp.offer(LAMP)).rcode).toBe("NOERROR");
    await home.restart();
    expect(await home.laptop.browse("_hap._udp")).toEqual(["Lamp"]);
  });

  test("against an earlier owner whose withdrawal never reached a full disk", async () => {
    const home = await setUp();
    await home.lamp.offer(LAMP);
    home.store.isFull = true;
    home.hearth.registry.withdraw(FILED);
    await home.clock.advance(seconds(5));
    home.store.isFull = false;
    await home.on("iot").registrant("heir").offer(LAMP);
    await home.restart();
    expect(await home.laptop.data(String(FILED), "SRV")).toEqual(["0 0 80 heir.home.arpa."]);
  });

  test("through a change of domain, which turns away the update that is underway", async () => {
    const { lamp, laptop, clock, reconfigure } = await setUp();
    const offer = (instance: string) => lamp.start(`${lamp.hostLines}\n${lamp.service(instance)}`);
    const first = offer("One._hap._udp");
    await clock.advance(100);
    await reconfigure({ settings: 'domain = "house.example"' });
    const replies = await clock.until(Promise.all([first, offer("Two._hap._udp")]));
    expect(replies.map(({ rcode }) => rcode)).toEqual(["SERVFAIL", "NOERROR"]);
    expect(await laptop.browse("_hap._udp", "house.example")).toEqual(["Two"]);
  });

  test("against an older update that is sent again", async () => {
    const { lamp, laptop, clock } = await setUp();
    const older = lamp.bytesOf(`${lamp.hostLines}\n${lamp.service(LAMP, { port: 1 })}`);
    await lamp.send(older);
    await clock.advance(minutes(1));
    await lamp.offer(LAMP, { port: 2 });
    expect((await lamp.send(older)).rcode).toBe("REFUSED");
    expect(await laptop.data(String(FILED), "SRV")).toEqual(["0 0 2 lamp.home.arpa."]);
  });
});

test("a lease shorter than 30 seconds is lengthened", async () => {
  const { lamp } = await setUp();
  expect(await lamp.register("", lease(1, 1))).toMatchObject(lease(30, 30));
});

test("a host can leave though a file has since taken its name", async () => {
  const { lamp, hearth, reconfigure } = await setUp();
  await lamp.offer(LAMP);
  await reconfigure({ hosts: "192.168.20.10 lamp" });
  expect((await lamp.offer(LAMP)).rcode).toBe("YXDOMAIN");
  expect((await lamp.send("clear lamp", lease(0, 0))).rcode).toBe("NOERROR");
  expect(hearth.registry.all()).toEqual([]);
});

test("a renewal from another address frees none of the first one's allowance", async () => {
  const { lamp, on, hearth } = await setUp();
  const update = lamp.bytesOf(lamp.hostLines);
  await lamp.send(update);
  const [{ sender }] = hearth.registry.all();
  expect((await on("iot").registrant("other").send(update)).rcode).toBe("NOERROR");
  expect(hearth.registry.all()).toMatchObject([{ sender }]);
});

test("an update that is being probed for when Hearth stops is not written", async () => {
  const { lamp, hearth, clock, store } = await setUp();
  void lamp.start(lamp.hostLines).catch(() => {});
  await clock.advance(300);
  await hearth.stop();
  await clock.advance(seconds(2));
  expect(store.writes).toBe(0);
});
