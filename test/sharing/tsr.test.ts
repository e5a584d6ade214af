/** Time Since Registered, in both forms. */
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { Address } from "../../src/core/address.js";
import { CODE_POINTS } from "../../src/dns/code-points.js";
import { makeEdns } from "../../src/dns/message.js";
import { words } from "../../src/dns/wire-writer.js";
import { readPacket } from "../../src/mdns/packet.js";
import { keyHashOf } from "../../src/mdns/tsr.js";
import { Name } from "../../src/dns/name.js";
import { hours, seconds } from "../sim/clock.js";
import { simulatedHome } from "../sim/home.js";
import { hex } from "../support/records.js";
import { captures, damaged } from "../support/samples.js";

const RECORDED = captures("mdns-tsr-mdnsresponder");
const NEW_ADDRESS = "lamp A 192.168.20.99";
const WEEK = 604_800;
const read = (bytes) =>
  readPacket(
    { bytes, from: { address: Address.of("fe80::a"), port: 5353 } },
    CODE_POINTS,
    () => {},
  );

/** The lamp registered with us `ageMs` ago, and another proxy on lan. */
async function setUp(ageMs = seconds(300), settings = "") {
  const home = await simulatedHome({ settings: `srp.max-lease = 9000000\n${settings}` });
  const [lan, lamp] = [home.on("lan"), home.on("iot").registrant("lamp")];
  const proxy = lan.browser();
  await lamp.register("", { lease: { seconds: 9_000_000 } });
  const probes = lan.probes();
  await home.clock.advance(ageMs - home.clock.now() + 10);
  lan.link.packets.length = 0;
  const ownHash = keyHashOf(lamp.signer.key.publicKey);
  const option = (age: number, hash = ownHash, code = 65_002) => ({
    edns: makeEdns({ options: [{ code, value: `${words(age, hash)}\0\0` }] }),
  });
  const forms = {
    option: (age, hash?) => ({
      probe: () => proxy.probe(NEW_ADDRESS, option(age, hash)),
      announcement: option(age, hash),
    }),
    record: (age) => ({
      probe: () =>
        proxy.probe(`${NEW_ADDRESS}\nlamp TYPE65323 \\# 4 ${age.toString(16).padStart(8, "0")}`),
      announcement: {},
    }),
  };
  /** The other proxy probes and, if nobody objects, announces. */
  const contest = async ({ probe, announcement }) => {
    probe();
    await home.clock.advance(750);
    const isDefended = lan.responses().length > 0;
    if (!isDefended) proxy.announce(NEW_ADDRESS, announcement);
    await home.clock.advance(seconds(5));
    return isDefended
      ? "defended"
      : home.hearth.registry.all().length === 0
        ? "displaced"
        : "ignored";
  };
  return { ...home, lan, lamp, proxy, probes, option, forms, contest };
}

describe.each(["option", "record"])("as an %s", (form) => {
  test.each([
    [5, "displaced"],
    [300, "displaced"],
    [302, "displaced"],
    [303, "defended"],
    [2 ** 32 - 1, "defended"],
  ])("against ours of 300 seconds, one of %i is %s", async (age, outcome) => {
    const { contest, forms } = await setUp();
    expect(await contest(forms[form](age))).toBe(outcome);
  });

  test("ages count only up to seven days", async () => {
    const { contest, forms } = await setUp(hours(24 * 9));
    expect(await contest(forms[form](WEEK * 4))).toBe("displaced");
  });

  test("the newer takes over with no goodbye on its link, and the other links follow it", async () => {
    const { contest, forms, lan, on } = await setUp();
    const neighbour = on("iot").browser();
    await neighbour.ask("lamp");
    await contest(forms[form](1));
    expect(lan.responses()).toEqual([]);
    expect(await lan.client.data("lamp.home.arpa")).toEqual(["192.168.20.99"]);
    expect(await neighbour.ask("lamp")).toEqual(["192.168.20.99"]);
  });

  test("a newer probe that comes to nothing silences us only for a while", async () => {
    const { forms, proxy, clock } = await setUp();
    proxy.forget();
    forms[form](1).probe();
    expect(await proxy.ask("lamp")).toEqual([]);
    await clock.advance(seconds(3));
    expect(await proxy.ask("lamp")).toEqual(["192.168.20.10"]);
  });
});

test("the ordinary rules hold against another key, and against a responder without TSR", async () => {
  const { contest, forms } = await setUp();
  expect(await contest(forms.option(1, 0x12345678))).toBe("defended");
  const other = await setUp();
  expect(await other.contest({ probe: () => other.proxy.probe(NEW_ADDRESS) })).toBe("defended");
});

test("a newer announcement displaces us though its probes were lost, and a stale one is corrected", async () => {
  const { proxy, option, clock, lan, hearth } = await setUp();
  proxy.announce(NEW_ADDRESS, option(900));
  await clock.advance(seconds(2));
  expect([lan.probes(), lan.responses().map(({ answers }) => answers[0])]).toEqual([
    [],
    ["lamp.local. A 192.168.20.10"],
  ]);
  proxy.announce(NEW_ADDRESS, option(0));
  await clock.advance(10);
  expect(hearth.registry.all()).toEqual([]);
});

test("a stale proxy's objection does not stop a new registration", async () => {
  const { lamp, proxy, option, clock, lan } = await setUp();
  await lamp.register("", { lease: { seconds: 0 } });
  const pending = lamp.start(lamp.hostLines);
  while (lan.probes().length === 0) await clock.advance(10);
  proxy.announce(NEW_ADDRESS, option(300));
  expect((await clock.until(pending)).rcode).toBe("NOERROR");
});

test("the option is sent by default, counts from the last renewal, and stops at seven days", async () => {
  const { probes, proxy, lamp, lan, clock, option } = await setUp(hours(24 * 9));
  expect(probes[0].message.edns.options).toEqual(option(0).edns.options);
  expect(probes[0].message.authorities.map(({ type }) => type)).toEqual(["A", "KEY"]);
  await proxy.ask("lamp");
  await lamp.register();
  await clock.advance(seconds(40));
  await proxy.ask("lamp");
  expect(lan.responses().map(({ message }) => message.edns.options)).toEqual(
    [WEEK, 40].map((age) => option(age).edns.options),
  );
});

test("the record is sent when the settings ask, in probes only, and both numbers can be changed", async () => {
  const settings =
    'mdns.send-tsr = ["record"]\ncode-points = { tsr-type = 65400, tsr-option = 65100 }';
  const { probes, proxy, lan, option, contest } = await setUp(seconds(300), settings);
  expect([probes[0].message.edns, probes[0].message.authorities.at(-1)]).toMatchObject([
    undefined,
    { type: "TYPE65400", data: "\0\0\0\0" },
  ]);
  await proxy.ask("lamp", "ANY");
  expect(lan.responses()[0].message.answers.map(({ type }) => type)).toEqual(["A", "KEY"]);
  lan.link.packets.length = 0;
  const renumbered = option(1, undefined, 65_100);
  expect(
    await contest({ probe: () => proxy.probe(NEW_ADDRESS, renumbered), announcement: renumbered }),
  ).toBe("displaced");
});

test("the key's hash is the sum of its words", () => {
  expect(keyHashOf("\xff\xff\xff\xff\x00\x00\x01\x02")).toBe(0x101);
});

describe("mDNSResponder's packets", () => {
  test("give the ages that they hold", () => {
    for (const { hex: text, tsr = [] } of RECORDED) {
      const expected = tsr.map(({ name, seconds, keyHash }) => [
        Name.parse(name).key,
        { seconds, keyHash: parseInt(keyHash, 16) },
      ]);
      expect(read(hex(text)).ages).toEqual(new Map(expected));
    }
  });

  test("with the newer registration displace ours, under the same names", async () => {
    const { on, clock, hearth } = await simulatedHome();
    const lamp = on("iot").registrant("hall-lamp");
    const instance = "Hall\\032Lamp._hap._udp";
    await lamp.offer(instance, { port: 5683, txt: "sf=1" });
    await clock.advance(seconds(300));
    const [lan, proxy] = [on("lan"), on("lan").browser(6)];
    lan.link.packets.length = 0;

    const ownHash = words(keyHashOf(lamp.signer.key.publicKey));
    const start = clock.now();
    for (const { hex: text, t, src, dst } of RECORDED.filter(({ t }) => t > 6 && t < 10)) {
      if (!src.endsWith("b") || dst !== "ff02::fb") continue;
      await clock.advance(start + 1000 * t - clock.now());
      proxy.send(hex(text.replaceAll("12345678", Buffer.from(ownHash, "latin1").toString("hex"))));
    }
    await clock.advance(10);
    expect([lan.sent(4), lan.sent(6), hearth.registry.all()]).toEqual([[], [], []]);
    expect(await on("iot").client.data("hall-lamp.home.arpa", "AAAA")).toEqual(["2001:db8:2::2"]);
    expect(await on("iot").browser().browse("_hap._udp")).toEqual(["Hall Lamp"]);
  });

  test("still find the right name when a record before it is unreadable", () => {
    const announcement = RECORDED.find(({ kind }) => kind.startsWith("announcement"));
    const broken = hex(announcement.hex.replace("00050473663d31", "00050973663d31"));
    expect([...read(broken).ages.keys()]).toEqual([Name.parse("hall-lamp.local").key]);
  });

  test("do no harm when damaged", async () => {
    const { on, clock } = await simulatedHome();
    await on("iot").registrant("hall-lamp").offer("Hall\\032Lamp._hap._udp");
    const proxy = on("lan").browser(6);
    await fc.assert(
      fc.asyncProperty(damaged(RECORDED.map((each) => hex(each.hex))), async (bytes) => {
        proxy.send(bytes);
        await clock.advance(100);
      }),
    );
    expect((await on("iot").registrant("porch").register()).rcode).toBe("NOERROR");
  });
});
