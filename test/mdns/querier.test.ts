import { describe, expect, test } from "vitest";
import { makeQuestion } from "../../src/dns/message.js";
import { Name } from "../../src/dns/name.js";
import { operatorLookups } from "../../src/home/operator.js";
import { queryFor, SimClient } from "../sim/client.js";
import { hours, minutes, seconds } from "../sim/clock.js";
import { simulatedHome } from "../sim/home.js";
import { brief, records } from "../support/records.js";

async function setUp() {
  const home = await simulatedHome();
  const watch = (name: string, type) => {
    const seen = [];
    const question = makeQuestion(Name.parse(`${name}.attic-iot.home.arpa`), type);
    const stop = operatorLookups(home.hearth).watch(question, (answers) =>
      seen.push(answers.map(brief)),
    );
    return { seen, stop };
  };
  const iot = home.on("iot");
  const timesOf = (question: string) =>
    iot
      .queries()
      .filter(({ questions }) => questions.includes(question))
      .map(({ at }) => at / 1000);
  return { ...home, iot, laptop: home.on("lan").client, watch, timesOf };
}

const response = { response: true, authoritative: true };
const flushing = (text: string) =>
  records(text, "local").map((record) => ({ ...record, class: 0x8001 }));

describe("RFC 8766 §1: on demand only", () => {
  test("nothing is sent while nobody asks, whatever is heard", async () => {
    const { iot, clock } = await setUp();
    iot.advertise("Inkjet._ipp._tcp").announce();
    await clock.advance(hours(3));
    expect([...iot.queries(4), ...iot.queries(6)]).toEqual([]);
  });

  test("one browse is one query in each family, and then silence", async () => {
    const { iot, laptop, clock } = await setUp();
    iot.advertise("Inkjet._ipp._tcp");
    await laptop.browse("_ipp._tcp");
    await clock.advance(hours(3));
    for (const family of [4, 6]) {
      expect(iot.queries(family).map(({ questions }) => questions)).toEqual([
        ["_ipp._tcp.local. PTR"],
      ]);
    }
    expect(iot.queries()[0].message).toMatchObject({ id: 0, questions: [{ class: 1 }] });
    expect(Object.values(iot.queries()[0].message.flags)).not.toContain(true);
  });

  test("what was overheard is answered without asking", async () => {
    const { iot, laptop, clock } = await setUp();
    iot.advertise("Inkjet._ipp._tcp").announce();
    await clock.advance(seconds(5));
    expect(await laptop.ask("Inkjet._ipp._tcp.attic-iot.home.arpa", "SRV")).toMatchObject({
      tookMs: 2,
      rcode: "NOERROR",
    });
    expect(iot.questions).toEqual([]);
  });
});

describe("RFC 6762 §5.2: continuous querying", () => {
  test("the interval starts at a second, doubles, and stops at an hour", async () => {
    const { watch, clock, timesOf } = await setUp();
    watch("_ipp._tcp", "PTR");
    await clock.advance(hours(4));
    const times = timesOf("_ipp._tcp.local. PTR");
    const gaps = times.slice(1).map((time, index) => time - times[index]);
    expect(gaps).toEqual([1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 1024, 2048, 3600, 3600]);
  });

  test("queries stop when the last watcher does", async () => {
    const { watch, clock, timesOf } = await setUp();
    const [first, second] = [watch("_ipp._tcp", "PTR"), watch("_ipp._tcp", "PTR")];
    await clock.advance(seconds(2));
    first.stop();
    await clock.advance(seconds(2));
    second.stop();
    await clock.advance(hours(1));
    expect(timesOf("_ipp._tcp.local. PTR")).toEqual([0, 1, 3]);
  });

  test("a unique answer is asked for again at 80, 85, 90 and 95% of its life, then dropped", async () => {
    const { iot, watch, clock, timesOf } = await setUp();
    const device = iot.device("nas");
    const { seen } = watch("nas", "A");
    await clock.advance(seconds(10));
    device.isOn = false;
    await clock.advance(seconds(109));

    const [first, ...refreshes] = timesOf("nas.local. A");
    expect(first).toBe(0);
    expect(refreshes).toHaveLength(4);
    for (const [index, time] of refreshes.entries()) {
      expect(time / 120).toBeGreaterThanOrEqual(0.8 + 0.05 * index);
      expect(time / 120).toBeLessThanOrEqual(0.821 + 0.05 * index);
    }
    expect(seen.at(-1)).toEqual(["nas.attic-iot.home.arpa. A 192.168.20.10"]);
    await clock.advance(seconds(2));
    expect(seen.at(-1)).toEqual([]);
  });

  test("a watched service stays listed for hours, without a flicker", async () => {
    const { iot, watch, clock } = await setUp();
    iot.advertise("Inkjet._ipp._tcp");
    const { seen } = watch("_ipp._tcp", "PTR");
    await clock.advance(hours(5));
    expect(seen.map((list) => list.length)).toEqual([0, 1]);
  });

  test("a client that keeps asking never has to wait again, and costs the link little", async () => {
    const { iot, laptop, clock } = await setUp();
    iot.advertise("Inkjet._ipp._tcp");
    await laptop.browse("_ipp._tcp");
    for (let poll = 0; poll < 360; poll++) {
      await clock.advance(seconds(10));
      expect(await laptop.ask("_ipp._tcp.home.arpa", "PTR")).toMatchObject({
        tookMs: 2,
        ttls: [10],
      });
    }
    expect(iot.queries().length).toBeLessThan(2 * 60);
  });
});

describe("RFC 6762 §7: traffic reduction", () => {
  test("§7.1 known answers are listed while over half their life is left", async () => {
    const { iot, laptop, clock } = await setUp();
    iot.advertise("Old._ipp._tcp").announce();
    await clock.advance(minutes(30));
    iot.advertise("New._ipp._tcp").announce();
    await clock.advance(minutes(10));
    expect(await laptop.browse("_ipp._tcp")).toEqual(["New", "Old"]);
    const [known, ...others] = iot.queries()[0].message.answers;
    expect(others).toEqual([]);
    expect(brief(known)).toBe("_ipp._tcp.local. PTR New._ipp._tcp.local.");
    expect(known).toMatchObject({ class: 1, ttl: 3900 });
  });

  test("§7.2 a long list runs on into more packets, within the MTU, and the late answers are awaited", async () => {
    const { iot, laptop, clock, router } = await setUp();
    router.change("iot", { mtu: 1280 });
    const bridge = iot.device("bridge");
    for (let n = 0; n < 70; n++) bridge.offer(`Lamp-number-${n}-in-the-hall._hap._tcp`);
    bridge.announce();
    await clock.advance(seconds(5));
    bridge.isOn = false;
    iot.advertise("Quiet._hap._tcp");

    const connection = laptop.connect();
    connection.send(queryFor("_hap._tcp.home.arpa", "PTR"));
    await clock.advance(seconds(1));
    expect(connection.replies[0].answers).toHaveLength(71);
    const train = iot.queries(6);
    expect(train.map(({ message }) => [message.questions.length, message.flags.truncated])).toEqual(
      [
        [1, true],
        [0, true],
        [0, false],
      ],
    );
    expect(train.flatMap(({ message }) => message.answers)).toHaveLength(70);
    for (const { bytes } of train) expect(bytes.length).toBeLessThanOrEqual(1280 - 48);
  });

  test("§7.3 a question that another host has just asked is not sent in that family", async () => {
    const { iot, laptop, clock } = await setUp();
    const neighbour = iot.device("phone");
    for (let n = 0; n < 4; n++) {
      void laptop.start(queryFor(`burst${n}.home.arpa`));
      await clock.advance(2);
    }
    void laptop.start(queryFor("_ipp._tcp.home.arpa", "PTR"));
    await clock.advance(5);
    neighbour.send(
      { questions: [makeQuestion(Name.parse("_ipp._tcp.local"), "PTR")] },
      { family: 4 },
    );
    await clock.advance(600);
    const asked = (family) => iot.queries(family).flatMap(({ questions }) => questions);
    expect(asked(4)).not.toContain("_ipp._tcp.local. PTR");
    expect(asked(6)).toContain("_ipp._tcp.local. PTR");
  });

  test("§7.1 the known answers in another host's query are not cached", async () => {
    const { iot, laptop } = await setUp();
    iot.device("phone").send({ answers: records("ghost A 192.168.20.66", "local") });
    expect(await laptop.rcode("ghost.home.arpa")).toBe("NXDOMAIN");
  });
});

describe("RFC 6762 §10: cache coherency", () => {
  test("§10.1 a goodbye takes effect after a second, unless the record is rescued", async () => {
    const { iot, laptop, clock } = await setUp();
    const [printer, rescued] = ["Inkjet", "Laser"].map((name) =>
      iot.advertise(`${name}._ipp._tcp`),
    );
    expect(await laptop.browse("_ipp._tcp")).toEqual(["Inkjet", "Laser"]);
    printer.leave();
    rescued.leave();
    await clock.advance(500);
    expect((await laptop.ask("inkjet.home.arpa")).ttls).toEqual([1]);
    rescued.announce();
    await clock.advance(600);
    expect(await laptop.browse("_ipp._tcp")).toEqual(["Laser"]);
  });

  test("§10.2 the flush bit replaces older records, but not those of the same burst", async () => {
    const { iot, laptop, clock } = await setUp();
    const device = iot.device("nas").announce();
    await clock.advance(seconds(5));
    device.send({ flags: response, answers: flushing("nas A 192.168.20.77") });
    await clock.advance(500);
    device.send({ flags: response, answers: flushing("nas A 192.168.20.78") });
    await clock.advance(seconds(2));
    expect(await laptop.data("nas.home.arpa")).toEqual(["192.168.20.77", "192.168.20.78"]);
    expect(await laptop.data("nas.home.arpa", "AAAA")).toEqual(["fd00:0:0:20::10"]);
  });

  test("§10.2 without the bit, records add up", async () => {
    const { iot, laptop, clock } = await setUp();
    const device = iot.device("nas").announce();
    await clock.advance(seconds(5));
    device.send({ flags: response, answers: records("nas A 192.168.20.77", "local") });
    await clock.advance(seconds(2));
    expect(await laptop.data("nas.home.arpa")).toEqual(["192.168.20.10", "192.168.20.77"]);
  });

  test("a flush bit wrongly set on a browse list does not hide other devices", async () => {
    const { iot, laptop, clock } = await setUp();
    iot.advertise("Inkjet._ipp._tcp");
    const faulty = iot.advertise("Cheap._ipp._tcp");
    await laptop.browse("_ipp._tcp");
    await clock.advance(seconds(5));
    faulty.send({ flags: response, answers: flushing("_ipp._tcp PTR Cheap._ipp._tcp") });
    await clock.advance(seconds(2));
    expect(await laptop.browse("_ipp._tcp")).toEqual(["Cheap", "Inkjet"]);
  });

  test("§10.3 a link that loses its carrier is forgotten, and asked afresh when it is back", async () => {
    const { iot, laptop, clock, router, reconfigure } = await setUp();
    await reconfigure({ settings: "[links.lan]\n[links.iot]" });
    iot.advertise("Inkjet._ipp._tcp");
    expect(await laptop.browse("_ipp._tcp")).toEqual(["Inkjet"]);
    router.change("iot", { up: false });
    await clock.advance(seconds(1));
    expect(await laptop.ask("_ipp._tcp.home.arpa", "PTR")).toMatchObject({
      rcode: "NOERROR",
      answers: [],
    });
    expect(iot.queries()).toHaveLength(1);
    router.change("iot", { up: true });
    await clock.advance(10);
    expect(await laptop.browse("_ipp._tcp")).toEqual(["Inkjet"]);
  });

  test("§10.4 the pointer to a service that has lost power is reconfirmed and dropped", async () => {
    const { iot, laptop, clock, hearth } = await setUp();
    const printer = iot.advertise("Inkjet._ipp._tcp");
    await laptop.browse("_ipp._tcp");
    printer.isOn = false;
    await clock.advance(minutes(3));
    const pointers = () => hearth.directory.claimsAt(Name.parse("_ipp._tcp.home.arpa"));

    expect(await laptop.browse("_ipp._tcp")).toEqual([]);
    const before = iot.queries().length;
    await clock.advance(seconds(9));
    expect(pointers()).toHaveLength(1);
    await clock.advance(seconds(1));
    expect(pointers()).toEqual([]);
    const challenges = iot
      .queries()
      .slice(before - 1)
      .filter(({ message }) => message.answers.length === 0);
    expect(challenges.length).toBeGreaterThanOrEqual(2);
  });

  test("§10.5 a record that ignores two queries from others is dropped, with none from us", async () => {
    const { iot, clock, hearth } = await setUp();
    const [gone] = ["gone", "alive"].map((name) => iot.device(name).announce());
    const phone = iot.device("phone");
    gone.isOn = false;
    const questions = ["gone", "alive"].map((name) =>
      makeQuestion(Name.parse(`${name}.local`), "A"),
    );
    for (let query = 0; query < 2; query++) {
      await clock.advance(seconds(2));
      phone.send({ questions });
    }
    await clock.advance(seconds(11));
    const types = (name) =>
      hearth.directory.claimsAt(Name.parse(`${name}.home.arpa`)).map(({ record }) => record.type);
    expect(types("gone")).not.toContain("A");
    expect(types("alive")).toContain("A");
    expect(iot.questions).toEqual([]);
  });
});

describe("RFC 8766 §9.3: denial of service", () => {
  test("a flood of names never puts more than 20 packets a second on a link", async () => {
    const { iot, on, clock } = await setUp();
    const clients = Array.from(
      { length: 30 },
      (_, n) => new SimClient(on("lan").host(`noisy${n}`), "192.168.10.1"),
    );
    const replies = [];
    for (let n = 0; n < 3000; n++) {
      replies.push(clients[n % 30].start(queryFor(`name-number-${n}.home.arpa`)));
      await clock.advance(1);
    }
    const rcodes = new Set((await clock.until(Promise.all(replies))).map(({ rcode }) => rcode));
    // What could not be asked is a failure, and not a denial that clients would cache.
    expect(rcodes).toEqual(new Set(["NXDOMAIN", "SERVFAIL"]));

    const times = [...iot.queries(4), ...iot.queries(6)].map(({ at }) => at).sort((a, b) => a - b);
    expect(times.length).toBeGreaterThan(40);
    for (const [index, time] of times.slice(20).entries())
      expect(time - times[index]).toBeGreaterThanOrEqual(1000);
  });

  test("one client's flood leaves the others their answers", async () => {
    const { iot, on, laptop, clock } = await setUp();
    iot.advertise("Inkjet._ipp._tcp");
    const noisy = new SimClient(on("lan").host("noisy"), "192.168.10.1");
    for (let n = 0; n < 4000; n++)
      clock.after(n, () => void noisy.start(queryFor(`name${n}.home.arpa`)));
    await clock.advance(seconds(2));
    const reply = await laptop.ask("inkjet.home.arpa");
    expect(reply.data).toEqual(["192.168.20.10"]);
    expect(reply.tookMs).toBeLessThan(400);
  });
});
