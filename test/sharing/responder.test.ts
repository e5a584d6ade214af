/** RFC 6762, for the records that have been registered with us. */
import { describe, expect, test } from "vitest";
import { Address } from "../../src/core/address.js";
import { decodeMessage } from "../../src/dns/decode.js";
import { SimBrowser } from "../sim/browser.js";
import { queryFor } from "../sim/client.js";
import { minutes, seconds } from "../sim/clock.js";
import { simulatedHome } from "../sim/home.js";
import { brief, records } from "../support/records.js";

const LAMP = "Lamp._hap._udp";
const POINTER = "_hap._udp.local. PTR Lamp._hap._udp.local.";
const ADDRESS = "lamp.local. A 192.168.20.10";
const known = (text: string) => ({ answers: records(text, "local") });

async function setUp(description = {}) {
  const home = await simulatedHome(description);
  const lan = home.on("lan");
  return Object.assign(home, {
    lan,
    lamp: home.on("iot").registrant("lamp"),
    phone: lan.browser(),
  });
}

/** With the lamp announced and the link quiet again. `reply` does something, and gives what we then sent. */
async function established() {
  const home = await setUp();
  await home.lamp.offer(LAMP);
  await home.clock.advance(seconds(5));
  const reply = async (action: () => void, waitMs = 600) => {
    home.lan.link.packets.length = 0;
    const start = home.clock.now();
    await action();
    await home.clock.advance(waitMs);
    return home.lan.responses().map((response) => ({ ...response, afterMs: response.at - start }));
  };
  return Object.assign(home, { reply });
}

describe("§8 probing and announcing", () => {
  test("three probes 250 ms apart on every link and family, the reply, and then two announcements", async () => {
    const { lamp, on, clock } = await setUp();
    const { tookMs } = await lamp.offer(LAMP, { txt: "a=1" });
    await clock.advance(minutes(10));
    for (const [link, family] of [
      ["lan", 4],
      ["lan", 6],
      ["iot", 4],
      ["iot", 6],
    ] as const) {
      const probes = on(link).probes(family);
      expect(probes.map(({ at }) => at - probes[0].at)).toEqual([0, 250, 500]);
      expect(probes[0].questions).toEqual(["lamp.local. ANY", "Lamp._hap._udp.local. ANY"]);
      expect(
        probes[0].message.authorities.map(({ type, class: klass }) => `${type} ${klass}`),
      ).toEqual(["A 1", "KEY 1", "SRV 1", "TXT 1", "KEY 1"]);
      expect(tookMs).toBeGreaterThan(probes[2].at + 250);

      const [first, second, ...more] = on(link).responses(family);
      expect([first.at > probes[2].at + 250, second.at - first.at, more]).toEqual([true, 1000, []]);
      expect(first.message).toMatchObject({ id: 0, questions: [], flags: { authoritative: true } });
      expect(
        first.message.answers
          .map(({ type, class: klass, ttl }) => `${type} ${klass} ${ttl}`)
          .sort(),
      ).toEqual([
        "A 32769 120",
        "KEY 32769 4500",
        "KEY 32769 4500",
        "PTR 1 4500",
        "PTR 1 4500",
        "SRV 32769 120",
        "TXT 32769 4500",
      ]);
    }
  });

  test("nothing is answered, by mDNS or DNS, while an update is tentative", async () => {
    const { lamp, phone, lan, clock } = await setUp();
    void lamp.start(lamp.hostLines);
    await clock.advance(300);
    phone.query("lamp A");
    const pending = lan.client.start(queryFor("lamp.home.arpa"));
    await clock.advance(300);
    expect(lan.responses()).toEqual([]);
    expect((await clock.until(pending)).tookMs).toBeGreaterThan(400);
  });

  test.each(["lan", "iot"])(
    "a device on %s that has a name gives YXDOMAIN, and nothing is announced",
    async (link) => {
      const { lamp, on, clock, store } = await setUp();
      on(link).device("other").offer(LAMP);
      expect((await lamp.offer(LAMP)).rcode).toBe("YXDOMAIN");
      await clock.advance(seconds(5));
      expect([on("lan").responses(), on("iot").responses(), store.writes]).toEqual([[], [], 0]);
      expect((await lamp.offer("Lamp\\0322._hap._udp")).rcode).toBe("NOERROR");
    },
  );

  test("a device that says the very same is no conflict, and is listed once", async () => {
    const { lamp, on, lan } = await setUp();
    const twin = on("iot").device("lamp", { nsec: true }).offer(LAMP);
    lamp.addresses = twin.host.ports.at(-1).addresses.map(({ address }) => String(address));
    expect((await lamp.offer(LAMP)).rcode).toBe("NOERROR");
    expect(await lan.client.data("_hap._udp.home.arpa", "PTR")).toEqual([
      "Lamp._hap._udp.home.arpa.",
    ]);
  });

  test.each([
    ["later", "192.168.200.1", 6],
    ["earlier", "10.0.0.1", 3],
  ])("§8.2 against a simultaneous probe with %s data", async (_, address, probes) => {
    const { lamp, phone, lan, clock } = await setUp();
    const pending = lamp.start(lamp.hostLines);
    while (lan.probes().length < 3) await clock.advance(10);
    phone.probe(`lamp A ${address}`);
    expect((await clock.until(pending)).rcode).toBe("NOERROR");
    const times = lan.probes().map(({ at }) => at);
    expect(times).toHaveLength(probes);
    if (probes > 3) expect(times[3] - times[2]).toBeGreaterThanOrEqual(1000);
  });

  test("§8.1 after fifteen conflicts in ten seconds, each attempt waits five", async () => {
    const { lamp, lan } = await setUp();
    lan.device("lamp");
    for (let count = 0; count < 15; count++)
      expect((await lamp.register()).tookMs).toBeLessThan(300);
    expect((await lamp.register()).tookMs).toBeGreaterThan(seconds(5));
  });

  test("§8.4 an unchanged renewal sends nothing, and a change is announced with no probe", async () => {
    const { lamp, lan, phone, reply } = await established();
    expect(
      await reply(async () => expect((await lamp.offer(LAMP)).tookMs).toBeLessThan(10), seconds(5)),
    ).toEqual([]);
    expect(lan.sent()).toEqual([]);
    const sent = await reply(() => lamp.offer(LAMP, { txt: "on=1" }), seconds(5));
    expect(sent.map(({ answers }) => answers)).toEqual(
      Array(2).fill(['Lamp._hap._udp.local. TXT "on=1"']),
    );
    expect([lan.probes(), phone.data(LAMP, "TXT")]).toEqual([[], ['"on=1"']]);
  });

  test("only a new service is probed for, while the old ones are answered", async () => {
    const { lamp, lan, reply } = await established();
    await reply(() => lamp.register(lamp.service(LAMP) + lamp.service("Fan._hap._udp")));
    expect(lan.probes()[0].questions).toEqual(["Fan._hap._udp.local. ANY"]);
  });

  test("after a restart, and when a link comes back, the names are probed for again", async () => {
    const home = await established();
    const { lan, router, clock, phone, reply } = home;
    expect(await reply(() => home.restart(), seconds(3))).toHaveLength(2);
    expect(lan.probes()).toHaveLength(3);

    router.change("lan", { up: false });
    await clock.advance(seconds(5));
    lan.device("other").offer(LAMP);
    router.change("lan", { up: true });
    await clock.advance(seconds(5));
    phone.forget();
    expect(await phone.ask("lamp")).toEqual(["192.168.20.10"]);
    expect(await lan.client.data(`${LAMP}.home.arpa`, "SRV")).toEqual([
      "0 0 80 other.attic-lan.home.arpa.",
    ]);
  });
});

describe("§6 and §7 responding", () => {
  test("a unique answer goes at once, with NSEC for what the host lacks", async () => {
    const { phone, reply } = await established();
    const [response] = await reply(() => phone.query("lamp A"));
    expect(response).toMatchObject({
      afterMs: 1,
      answers: [ADDRESS],
      additionals: ["lamp.local. NSEC lamp.local. A KEY"],
    });
    expect(String(response.to.address)).toBe("224.0.0.251");
  });

  test("§6.1 a type that the name lacks is denied, and a name that is not ours is met with silence", async () => {
    const { phone, reply } = await established();
    const responses = await reply(() =>
      phone.query(["lamp AAAA", `${LAMP} A`, "nobody A", "_ipp._tcp PTR", "_hap._udp TXT"]),
    );
    expect(responses.map(({ answers }) => answers)).toEqual([
      [
        "lamp.local. NSEC lamp.local. A KEY",
        "Lamp._hap._udp.local. NSEC Lamp._hap._udp.local. TXT KEY SRV",
      ],
    ]);
  });

  test("a shared answer waits 20 to 120 ms, brings its service along, and goes by the query's family", async () => {
    const { phone, lan, reply } = await established();
    const [{ afterMs, answers, additionals }] = await reply(() => phone.query("_hap._udp PTR"));
    expect([afterMs > 20, afterMs <= 121, answers, lan.responses(6)]).toEqual([
      true,
      true,
      [POINTER],
      [],
    ]);
    expect(additionals.map((text) => text.split(" ")[1])).toEqual(["SRV", "A", "NSEC", "TXT"]);
  });

  test("§6.4 queries close together share a response, and §6 no record is repeated within a second", async () => {
    const { phone, reply } = await established();
    const ask = () =>
      ["_hap._udp PTR", "_services._dns-sd._udp PTR"].forEach((each) => phone.query(each));
    expect((await reply(ask)).map(({ answers }) => answers.length)).toEqual([2]);
    expect(await reply(ask)).toEqual([]);
    expect(await reply(ask)).toHaveLength(1);
  });

  test.each([
    [2250, 0],
    [2249, 1],
  ])("§7.1 a known answer with the TTL %i gets %i responses", async (ttl, count) => {
    const { phone, reply } = await established();
    expect(
      await reply(() => phone.query("_hap._udp PTR", known(`_hap._udp ${ttl} PTR ${LAMP}`))),
    ).toHaveLength(count);
  });

  test("§7.2 a truncated query waits for the rest of its sender's known answers", async () => {
    const { phone, lan, reply, clock } = await established();
    const train = (second) => async () => {
      phone.query("_hap._udp PTR", { flags: { truncated: true } });
      await clock.advance(300);
      second.send(known(`_hap._udp 4500 PTR ${LAMP}`));
    };
    expect(await reply(train(phone))).toEqual([]);
    const [{ afterMs }] = await reply(train(lan.browser()));
    expect([afterMs > 400, afterMs <= 501]).toEqual([true, true]);
  });

  test("§7.4 an answer that another responder has just given is not repeated", async () => {
    const { phone, lan, reply } = await established();
    const other = lan.browser();
    const race = () => (phone.query("_hap._udp PTR"), other.announce(`_hap._udp 4500 PTR ${LAMP}`));
    expect(await reply(race)).toEqual([]);
  });

  test("§5.4 a unicast question is answered by unicast, unless the link has not heard the record lately", async () => {
    const { phone, reply, clock } = await established();
    const destination = async () =>
      String((await reply(() => phone.query("lamp A QU")))[0].to.address);
    expect(await destination()).toBe("192.168.10.10");
    await clock.advance(seconds(30));
    expect([await destination(), await destination()]).toEqual(["224.0.0.251", "192.168.10.10"]);
  });

  test("§6.7 an ordinary resolver gets an ordinary reply", async () => {
    const { phone, reply } = await established();
    const [{ to, message, bytes }] = await reply(() =>
      phone.query(`${LAMP} SRV`, { id: 77 }, 40_000),
    );
    expect([String(to.address), to.port, message.id, message.questions.length]).toEqual([
      "192.168.10.10",
      40_000,
      77,
      1,
    ]);
    expect(
      [...message.answers, ...message.additionals].map(({ class: klass, ttl }) => [klass, ttl]),
    ).toEqual(Array(3).fill([1, 10]));
    expect(bytes.includes("\x04lamp\x05local\0")).toBe(true);
  });

  test("§11 nothing goes by unicast to an address that is not on the link", async () => {
    const { lan, reply, wan } = await established();
    const stray = new SimBrowser(lan.host("stray", ["203.0.113.77/24"]));
    const responses = await reply(
      () => (stray.query("lamp A QU"), stray.query("lamp A", {}, 40_000)),
    );
    expect(responses.map(({ to }) => to.address)).toEqual([Address.of("224.0.0.251")]);
    expect(wan.packets.filter(({ from }) => from.port === 5353)).toEqual([]);
  });

  test.each([1500, 1280])(
    "§17 with an MTU of %i, a long answer is split, each service whole in its packet",
    async (mtu) => {
      const { lamp, lan, router, clock, phone, reply } = await established();
      router.change("lan", { mtu });
      const names = Array.from({ length: 40 }, (_, n) => `Bulb${n}._hap._udp`);
      await lamp.register(
        names.map((name) => lamp.service(name, { txt: "x".repeat(200) })).join("\n"),
      );
      await clock.advance(seconds(5));
      expect(Math.max(...lan.sent(6).map(({ bytes }) => bytes.length))).toBeLessThanOrEqual(
        mtu - 48,
      );

      const responses = await reply(() => phone.query("_hap._udp PTR"));
      expect(responses.flatMap(({ answers }) => answers)).toHaveLength(41);
      expect(responses.length).toBeLessThanOrEqual(11);
      for (const { bytes, answers, additionals, message } of responses) {
        expect([bytes.length <= mtu - 48, message.flags.truncated]).toEqual([true, false]);
        expect(additionals).toHaveLength(2 * answers.length + 2);
      }
    },
  );

  test("a record too large for a packet is never multicast, but is given to whoever asks for it", async () => {
    const { lamp, lan, phone, clock } = await established();
    await lamp.offer(LAMP, { txt: Array(10).fill("x".repeat(200)).join(" ") });
    await clock.advance(seconds(5));
    await phone.browse("_hap._udp");
    expect(Math.max(...lan.sent().map(({ bytes }) => bytes.length))).toBeLessThan(1452);
    for (const question of [`${LAMP} TXT QU`, `${LAMP} TXT`]) {
      phone.forget();
      phone.query(question);
      await clock.advance(10);
      expect(phone.data(LAMP, "TXT").map(({ length }) => length)).toContain(2029);
    }
    const multicast = lan.sent().filter(({ to }) => String(to.address) === "224.0.0.251");
    expect(Math.max(...multicast.map(({ bytes }) => bytes.length))).toBeLessThan(1452);
  });

  test("§7.2 known answers that never end do not put the answer off for ever", async () => {
    const { phone, clock, reply } = await established();
    const [answer] = await reply(async () => {
      phone.query("lamp A", { flags: { truncated: true } });
      for (let n = 0; n < 20; n++)
        await (phone.send({ flags: { truncated: true } }), clock.advance(300));
    });
    expect([answer.afterMs < 3100, answer.answers[0]]).toEqual([true, ADDRESS]);
  });
});

describe("§9 conflicts and §10.1 goodbyes", () => {
  test("a probe for a name of ours is answered at once, even just after an answer", async () => {
    const { phone, reply } = await established();
    await reply(() => phone.query("lamp A"), 10);
    const [defence] = await reply(() => phone.probe("lamp A 192.168.10.99"));
    expect([defence.afterMs, defence.answers[0]]).toEqual([1, ADDRESS]);
    const responses = await reply(() => phone.probe("lamp A 192.168.10.99"));
    expect(responses.map(({ to }) => String(to.address))).toEqual(["192.168.10.10", "224.0.0.251"]);
  });

  test("a multicast defence that would come too soon is delayed, not dropped", async () => {
    const { phone, reply } = await established();
    await reply(() => phone.query("lamp A"), 100);
    const responses = await reply(() =>
      phone.query("lamp ANY", { authorities: records("lamp A 192.168.10.99", "local") }),
    );
    const defences = responses.filter(({ answers }) => answers.includes(ADDRESS));
    expect(defences.map(({ afterMs }) => Math.round(afterMs / 50) * 50)).toEqual([150]);
  });

  test("a probe that proposes only a pointer, as python-zeroconf's does, is answered with it", async () => {
    const { phone, reply } = await established();
    const [defence] = await reply(() =>
      phone.query("_hap._udp PTR QU", { authorities: records(POINTER) }),
    );
    expect(defence.answers).toEqual([POINTER]);
  });

  test("a defence does not wait behind another host's answers", async () => {
    const { phone, clock, reply } = await established();
    for (let n = 0; n < 500; n++) phone.query("lamp A", { id: n }, 40_000);
    await clock.advance(10);
    const [defence] = await reply(() => phone.probe("lamp A 192.168.10.99"));
    expect([defence.to.port, defence.afterMs < 60]).toEqual([5353, true]);
  });

  test("a stray conflicting record makes us probe again, and keep the name", async () => {
    const { phone, lan, reply } = await established();
    const responses = await reply(() => phone.announce("lamp A 192.168.10.99"), seconds(5));
    expect([lan.probes().length, responses.length]).toEqual([3, 2]);
    expect(await lan.client.data("lamp.home.arpa")).toEqual(["192.168.20.10"]);
  });

  test("a late conflict withdraws the registration, with goodbyes elsewhere, and the renewal is told", async () => {
    const { lamp, lan, on, clock, store, router } = await established();
    const neighbour = on("iot").browser();
    expect(await neighbour.browse("_hap._udp")).toEqual(["Lamp"]);
    lan.device("lamp").announce();
    await clock.advance(seconds(3));
    expect([store.rows.size, neighbour.listed("_hap._udp")]).toEqual([0, []]);
    expect(await lan.client.data("lamp.home.arpa")).toEqual(["192.168.10.11"]);
    expect(router.logged).toEqual([
      "lamp.home.arpa is withdrawn: another device or proxy has the name.",
    ]);
    expect((await lamp.offer(LAMP)).rcode).toBe("YXDOMAIN");
  });

  test("§6.6 another responder's goodbye to a record of ours is undone in time", async () => {
    const { phone, lan, clock } = await established();
    lan.browser().announce(`_hap._udp 0 PTR ${LAMP}\nlamp 0 A 192.168.20.10`);
    await clock.advance(seconds(3));
    expect([phone.listed("_hap._udp"), phone.data("lamp")]).toEqual([["Lamp"], ["192.168.20.10"]]);
  });

  test("an ended lease says goodbye, and the KEY holds the names for the key lease", async () => {
    const { lamp, phone, clock, reply } = await established();
    await lamp.offer(LAMP, {}, { lease: { seconds: 30, keySeconds: 120 } });
    await clock.advance(seconds(32));
    const types = () =>
      phone.everything
        .filter((text) => !/_services|NSEC/.test(text))
        .map((text) => text.split(" ")[1]);
    expect(types()).toEqual(["KEY", "KEY"]);
    expect((await reply(() => phone.probe(`${LAMP} SRV 0 0 1 phone`)))[0].answers).toEqual([
      expect.stringMatching(/ KEY /),
    ]);
    await clock.advance(seconds(90));
    expect([types(), await reply(() => phone.probe("lamp A 192.168.10.99"))]).toEqual([[], []]);
  });
});

describe("what each link is shown", () => {
  test("a link-local address stays on its link, and so does a service that has no other", async () => {
    const { lamp, phone, on, clock } = await setUp({ settings: "mdns.suppress-unusable = false" });
    const neighbour = on("iot").browser();
    lamp.addresses = ["fe80::20:10", "169.254.1.1"];
    await lamp.offer(LAMP);
    expect([await phone.browse("_hap._udp"), await neighbour.browse("_hap._udp")]).toEqual([
      [],
      ["Lamp"],
    ]);
    lamp.addresses.push("fd00:0:0:20::10");
    await lamp.offer(LAMP);
    await clock.advance(seconds(2));
    expect([phone.listed("_hap._udp"), phone.data("lamp", "AAAA"), phone.data("lamp")]).toEqual([
      ["Lamp"],
      ["fd00:0:0:20::10"],
      [],
    ]);
    expect(neighbour.data("lamp", "AAAA")).toEqual(["fd00:0:0:20::10", "fe80::20:10"]);
  });

  test("bytes are never re-encoded", async () => {
    const { lamp, lan, clock } = await setUp();
    lamp.name = "Xn--Caf-Dma";
    await lamp.offer("Caf\\233\\.\\195\\169._hap._udp", { txt: '"\\000\\255" "home.arpa."' });
    await clock.advance(100);
    const sent = decodeMessage(lan.responses()[0].bytes).answers.map(brief);
    expect(sent).toContain('Caf\\233\\.\\195\\169._hap._udp.local. TXT "\\000\\255" "home.arpa."');
    expect(sent).toContain("Caf\\233\\.\\195\\169._hap._udp.local. SRV 0 0 80 Xn--Caf-Dma.local.");
  });

  const guests = (sees: string) => ({
    links: ["lan", "iot", "guest"],
    settings: `[links.lan]\n[links.iot]\n[links.guest]\nrole = "guest"\nsees = [${sees}]`,
  });

  test("a guest link hears only of what it is granted, and follows a change of grants", async () => {
    const { lamp, on, clock, reconfigure } = await setUp(guests(""));
    const visitor = on("guest").browser();
    await lamp.register(lamp.service(LAMP) + lamp.service("Admin._http._tcp"));
    await visitor.ask("lamp");
    expect(on("guest").sent()).toEqual([]);

    await reconfigure(guests('"iot/_hap._udp"'));
    await clock.advance(seconds(3));
    expect([
      visitor.listed("_hap._udp"),
      await visitor.browse("_http._tcp"),
      visitor.data("lamp"),
    ]).toEqual([["Lamp"], [], ["192.168.20.10"]]);
    expect(
      on("guest")
        .sent()
        .filter(({ bytes }) => bytes.includes("_http")),
    ).toEqual([]);

    await reconfigure(guests(""));
    await clock.advance(seconds(3));
    expect([visitor.listed("_hap._udp"), visitor.data("lamp")]).toEqual([[], []]);
  });

  test("a guest's device keeps a name on its own link, but cannot refuse or withdraw a registration", async () => {
    const { lamp, lan, on, clock } = await setUp(guests('"*"'));
    const squatter = on("guest").device("lamp");
    expect((await lamp.register()).rcode).toBe("NOERROR");
    squatter.announce();
    await clock.advance(seconds(5));
    expect(await lan.client.data("lamp.home.arpa")).toEqual(["192.168.20.10"]);
    expect(await on("guest").browser().ask("lamp")).toEqual(["192.168.30.10"]);
  });
});
