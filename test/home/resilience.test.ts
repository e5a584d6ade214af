/** Lost packets, records that lapse one by one, and devices that talk too much. */
import { describe, expect, test } from "vitest";
import { makeQuestion } from "../../src/dns/message.js";
import { Name } from "../../src/dns/name.js";
import { operatorLookups } from "../../src/home/operator.js";
import { statusOf } from "../../src/home/status.js";
import { queryFor, SimClient } from "../sim/client.js";
import { minutes, seconds } from "../sim/clock.js";
import { simulatedHome } from "../sim/home.js";
import { records } from "../support/records.js";

const ZONE = "attic-iot.home.arpa.";
const say = (device, text: string) =>
  device.send({ flags: { response: true }, answers: records(text, "local") });

async function setUp() {
  const settings = '[links.lan]\n[links.iot]\n[links.guest]\nrole = "guest"';
  const home = await simulatedHome({ links: ["lan", "iot", "guest"], settings });
  return { ...home, iot: home.on("iot"), laptop: home.on("lan").client };
}

describe("a live host never gets NXDOMAIN", () => {
  test.each([
    ["its NSEC", { addresses: ["192.168.20.9/24"], nsec: true }],
    ["its link-local address", { addresses: ["192.168.20.9/24", "fe80::9/64"] }],
    ["nothing", { addresses: ["192.168.20.9/24"] }],
  ])("when %s outlasts its A record", async (_, traits) => {
    const { iot, laptop, clock } = await setUp();
    iot.device("plug", traits).announce();
    for (let round = 0; round < 40; round++) {
      await clock.advance(seconds(round % 2 ? 30 : 100));
      for (const type of ["AAAA", "HTTPS"]) {
        const { rcode, answers, tookMs } = await laptop.ask("plug.home.arpa", type);
        expect([rcode, answers, tookMs < 300]).toEqual(["NOERROR", [], true]);
      }
    }
  });
});

describe("one missed query", () => {
  test("does not end a link zone's patience, though an old TXT record is still there", async () => {
    const { iot, laptop, clock } = await setUp();
    const printer = iot.advertise("Inkjet._ipp._tcp", { port: 631 }).announce();
    await clock.advance(minutes(3));
    printer.isOn = false;
    clock.after(500, () => (printer.isOn = true));
    expect(await laptop.data(`Inkjet._ipp._tcp.${ZONE}`, "SRV")).toEqual([
      `0 0 631 inkjet.${ZONE}`,
    ]);
  });

  test.each([true, false])(
    "spoils one browse and not the next (heard before: %s)",
    async (wasHeard) => {
      const { iot, laptop, clock } = await setUp();
      const printer = iot.advertise("Inkjet._ipp._tcp");
      if (wasHeard) printer.announce();
      await clock.advance(minutes(3));
      printer.isOn = false;
      expect(await laptop.browse("_ipp._tcp")).toEqual([]);
      await clock.advance(100);
      printer.isOn = true;
      await clock.advance(seconds(20));
      expect(await laptop.browse("_ipp._tcp")).toEqual(["Inkjet"]);
    },
  );
});

test("queries in a family that a device does not speak are not held against it", async () => {
  const { iot, clock, hearth } = await setUp();
  iot.advertise("Inkjet._ipp._tcp", { addresses: ["192.168.20.9/24"] });
  const sizes = [];
  operatorLookups(hearth).watch(
    makeQuestion(Name.parse("_ipp._tcp.home.arpa"), "PTR"),
    ({ length }) => sizes.push(length),
  );
  await clock.advance(minutes(10));
  const phone = iot.device("phone");
  for (let query = 0; query < 3; query++) {
    phone.send({ questions: [makeQuestion(Name.parse("_ipp._tcp.local"), "PTR")] }, { family: 6 });
    await clock.advance(seconds(2));
  }
  await clock.advance(minutes(1));
  expect(sizes).toEqual([0, 1]);
});

test("hundreds of identical browses share one wait, but never across viewers", async () => {
  const { iot, on, laptop, clock } = await setUp();
  iot.advertise("Inkjet._ipp._tcp");
  const query = queryFor("_ipp._tcp.home.arpa", "PTR");
  const browses = Array.from({ length: 300 }, () => laptop.start(query));
  await clock.advance(200);
  expect((await on("guest").client.ask("_ipp._tcp.home.arpa", "PTR")).answers).toEqual([]);
  for (const { data } of await clock.until(Promise.all(browses))) expect(data).toHaveLength(1);
  expect(iot.queries()).toHaveLength(1);
});

test("a renumbered link is asked afresh", async () => {
  const { iot, laptop, clock, router } = await setUp();
  const nas = iot.device("nas");
  expect(await laptop.data("nas.home.arpa")).toEqual(["192.168.20.10"]);
  nas.records = records("nas A 10.7.0.10", "local");
  router.change("iot", { addresses: ["10.7.0.1/24"] });
  await clock.advance(seconds(2));
  expect(await laptop.data("nas.home.arpa")).toEqual(["10.7.0.10"]);
});

describe("a device that talks too much", () => {
  test("cannot keep a browse waiting, or queries going, by a trickle of dead pointers", async () => {
    const { iot, laptop, clock } = await setUp();
    iot.advertise("Inkjet._ipp._tcp");
    const noisy = iot.device("noisy");
    for (let n = 0; n < 100; n++)
      clock.after(200 * n, () => say(noisy, `_ipp._tcp PTR Dead${n}._ipp._tcp`));
    expect(await laptop.ask("_ipp._tcp.home.arpa", "PTR")).toMatchObject({
      data: [`Inkjet._ipp._tcp.${ZONE}`],
      tookMs: 1502,
    });
    await clock.advance(minutes(1));
    expect(iot.queries().at(-1).at).toBeLessThan(seconds(2));
  });

  test("cannot do so by thousands at once", async () => {
    const { iot, laptop, clock } = await setUp();
    iot.advertise("Inkjet._ipp._tcp");
    const noisy = iot.device("noisy");
    for (let n = 0; n < 60; n++) say(noisy, `$GENERATE 1-50 _ipp._tcp PTR Dead${n}-$._ipp._tcp`);
    await clock.advance(5);
    expect(await laptop.browse("_ipp._tcp")).toEqual(["Inkjet"]);
    await clock.advance(minutes(1));
    expect(iot.queries().at(-1).at).toBeLessThan(seconds(3));
  });

  test("gets 64 records at one name, and pays for what its records cost in memory", async () => {
    const { iot, clock, hearth } = await setUp();
    const mdns = () => statusOf(hearth).links[1].mdns;
    const noisy = iot.device("noisy");
    say(noisy, "$GENERATE 1-200 wide AAAA fe80::$");
    await clock.advance(5);
    expect(mdns()).toMatchObject({ records: 64, ignored: { overQuota: 136 } });

    for (let n = 0; n < 30; n++) say(noisy, `hollow${n} TXT ${'"" '.repeat(8000)}`);
    await clock.advance(5);
    // Each is 8 kB on the wire, and counts as over half a MiB of the sender's twelve.
    expect(mdns().records).toBe(64 + 23);
  });

  test("cannot grow the directory's tree with deep names, which its link's zone still serves", async () => {
    const { iot, laptop, clock, hearth } = await setUp();
    const deep = `${"a.".repeat(100)}x`;
    say(iot.device("noisy"), `${deep} A 192.168.20.66\n${deep}._ipp._tcp SRV 0 0 1 noisy`);
    await clock.advance(5);
    for (const name of ["x", "_ipp._tcp"])
      expect(hearth.directory.childrenOf(Name.parse(`${name}.home.arpa`))).toEqual([]);
    expect(await laptop.data(`${deep}.${ZONE}`)).toEqual(["192.168.20.66"]);
  });
});

describe("guests", () => {
  test("cannot have a home device challenged for its name", async () => {
    const { iot, on, laptop, clock } = await setUp();
    iot.device("nas").announce().isOn = false;
    await clock.advance(seconds(2));
    on("guest").device("nas").announce();
    for (let round = 0; round < 2; round++) {
      await clock.advance(seconds(5));
      expect(await laptop.data("nas.home.arpa")).toEqual(["192.168.20.10"]);
    }
  });

  test("cannot use up the home's upstream queries or connections, with any number of addresses", async () => {
    const { on, laptop, clock, upstream } = await setUp();
    upstream.delayMs = 500;
    for (let n = 0; n < 10; n++) {
      const guest = new SimClient(on("guest").host(`guest${n}`), "192.168.30.1");
      for (let query = 0; query < 256; query++)
        void guest.start(queryFor(`q${query}-${n}.many.example`));
      for (let connection = 0; connection < 64; connection++) guest.connect();
    }
    await clock.advance(50);
    const connection = laptop.connect();
    connection.send(queryFor("www.example.com"));
    await clock.advance(seconds(1));
    expect(connection.replies).toMatchObject([{ data: ["198.51.100.80"] }]);
  });
});
