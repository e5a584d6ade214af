import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { encodeMessage } from "../../src/dns/encode.js";
import { makeEdns } from "../../src/dns/message.js";
import { statusOf } from "../../src/home/status.js";
import { queryFor } from "../sim/client.js";
import { seconds } from "../sim/clock.js";
import { simulatedHome } from "../sim/home.js";
import { simulatedRouters } from "../sim/routers.js";
import { discoverFor, shout } from "../sim/seeker.js";

async function homeWithLaptop(description = {}) {
  const home = await simulatedHome(description);
  const laptop = home.on("lan").host("laptop");
  const discover = (...questions: string[]) => shout(laptop, [discoverFor(questions)]);
  return { ...home, laptop, discover };
}

const ownersOf = (lines: string[]) => lines.map((line) => line.split(" ")[0]);

describe("RFC 6804 §2: who answers", () => {
  test.each([
    ["239.255.255.251", "192.168.10.1:53"],
    ["255.255.255.255", "192.168.10.1:53"],
    ["192.168.10.255", "192.168.10.1:53"],
    ["ff02::fb", "[fd00:0:0:10::1]:53"],
    ["ff02::1", "[fd00:0:0:10::1]:53"],
  ])("a request to %s is answered by unicast from %s, with RA", async (to, from) => {
    const { laptop } = await homeWithLaptop();
    const replies = await shout(laptop, [discoverFor()], { to });
    expect(replies).toMatchObject([
      { from, message: { id: 6, opcode: 6, flags: { response: true, recursionAvailable: true } } },
    ]);
  });

  test("with no question, it gives its name, its addresses on that link, and its domain", async () => {
    const [{ answers, authorities }] = await (await homeWithLaptop()).discover();
    expect(answers).toEqual([
      "attic.home.arpa. A 192.168.10.1",
      "attic.home.arpa. AAAA fd00:0:0:10::1",
      "attic.home.arpa. AAAA fe80::10:1",
    ]);
    expect(authorities).toEqual(["home.arpa. NS attic.home.arpa."]);
  });

  test("a router with nowhere to recurse is silent to no question, and still has its zones", async () => {
    const { attic, on } = await simulatedRouters({ attic: { links: ["lan"] } });
    const laptop = on("lan").host("laptop");
    expect(await shout(laptop, [discoverFor()])).toEqual([]);
    expect(await shout(laptop, [discoverFor(["home.arpa"])])).toHaveLength(1);
    await attic.reconfigure({ settings: '[[upstreams]]\nservers = ["192.0.2.53"]' });
    expect(await shout(laptop, [discoverFor()])).toHaveLength(1);
  });

  test("of several zones, it answers for those that it has", async () => {
    const { discover, upstream } = await homeWithLaptop();
    const asked = upstream.asked.length;
    const [reply] = await discover("example.net", "HOME.arpa", "168.192.in-addr.arpa");
    expect(ownersOf(reply.answers)).toEqual(["168.192.in-addr.arpa.", "home.arpa."]);
    expect(reply.authorities).toContain("home.arpa. NS attic.home.arpa.");
    expect(reply.additionals).toContain("attic.home.arpa. A 192.168.10.1");
    expect(upstream.asked).toHaveLength(asked);
  });

  test.each([
    "example.net SOA",
    "arpa SOA",
    ". SOA",
    "attic.home.arpa SOA",
    "attic.home.arpa A",
    "home.arpa AXFR",
    "_sip._udp.example.net SRV",
    "_sip._udp.*.home.arpa SRV",
  ])("%s gets silence", async (question) => {
    expect(await (await homeWithLaptop()).discover(question)).toEqual([]);
  });

  test("so do a QUERY, a response, a later EDNS and too many questions", async () => {
    const { laptop } = await homeWithLaptop();
    const requests = [
      queryFor("attic.home.arpa"),
      discoverFor([], { flags: { response: true } }),
      discoverFor([], { edns: { ...makeEdns(), version: 1 } }),
      discoverFor(Array(41).fill("home.arpa")),
    ];
    expect(await shout(laptop, requests)).toEqual([]);
  });

  test("one that is sent to the router's own address is answered too", async () => {
    const { on, clock } = await simulatedHome();
    const reply = await clock.until(on("lan").client.start(discoverFor(["home.arpa"])));
    expect(ownersOf(reply.answers)).toEqual(["home.arpa."]);
  });

  test("on a connection the opcode is not DISCOVER's", async () => {
    const { on } = await simulatedHome();
    const { rcode, answers } = await on("lan").client.askByTcp(discoverFor(["home.arpa"]));
    expect([rcode, answers]).toEqual(["FORMERR", []]);
  });

  test("the opcode is a setting", async () => {
    const { laptop } = await homeWithLaptop({ settings: "code-points.discover-opcode = 15" });
    const replies = await shout(laptop, [discoverFor(), discoverFor([], { opcode: 15 })]);
    expect(replies).toMatchObject([{ message: { opcode: 15 } }]);
  });
});

describe("§3.2: services", () => {
  const zone = `
    _lpd._tcp.study SRV 0 0 515 nas
    _lpd._tcp.shed SRV 0 0 515 nas
    _lpd._tcp.deep.down SRV 0 0 515 nas
    _lpd._udp.study SRV 0 0 515 nas
    nas A 192.168.10.5`;

  test("a * in the middle of a name is any one label", async () => {
    const [reply] = await (await homeWithLaptop({ zone })).discover("_lpd._tcp.*.home.arpa SRV");
    expect(ownersOf(reply.answers)).toEqual([
      "_lpd._tcp.shed.home.arpa.",
      "_lpd._tcp.study.home.arpa.",
    ]);
    expect(reply.additionals).toContain("nas.home.arpa. A 192.168.10.5");
  });

  test("a whole name is only itself", async () => {
    const { discover } = await homeWithLaptop({ zone });
    const [reply] = await discover("_lpd._udp.study.home.arpa SRV");
    expect(reply.answers).toEqual(["_lpd._udp.study.home.arpa. SRV 0 0 515 nas.home.arpa."]);
  });

  test("a device on another link is found under its host's label, or its own name", async () => {
    const { on, discover } = await homeWithLaptop();
    on("iot").advertise("Inkjet._ipp._tcp", { port: 631 });
    const data = "SRV 0 0 631 inkjet.attic-iot.home.arpa.";
    expect((await discover("_ipp._tcp.*.home.arpa SRV"))[0].answers).toEqual([
      `_ipp._tcp.inkjet.home.arpa. ${data}`,
    ]);
    expect((await discover("*._ipp._tcp.home.arpa SRV"))[0].answers).toEqual([
      `Inkjet._ipp._tcp.home.arpa. ${data}`,
    ]);
  });

  test("a link hears of no zone or service that it may not see", async () => {
    const settings = "[links.lan]\nsees = []\n[links.iot]";
    const { on, discover } = await homeWithLaptop({ settings });
    on("iot").advertise("Inkjet._ipp._tcp");
    expect(await discover("_ipp._tcp.*.home.arpa SRV")).toEqual([]);
    expect(await discover("attic-iot.home.arpa")).toEqual([]);
    const zones = ownersOf((await discover("*.home.arpa"))[0].answers);
    expect(zones).toEqual(["_service.home.arpa.", "attic-lan.home.arpa."]);
  });

  test("what does not fit is cut off and marked, and some answers are still given", async () => {
    const many = Array.from({ length: 40 }, (_, n) => `_lpd._tcp.room${n} SRV 0 0 515 host${n}`);
    const { laptop } = await homeWithLaptop({ zone: many.join("\n") });
    const request = discoverFor(["_lpd._tcp.*.home.arpa SRV"], { edns: undefined });
    const [{ bytes, message }] = await shout(laptop, [request]);
    expect(bytes.length).toBeLessThanOrEqual(512);
    expect(message.flags.truncated).toBe(true);
    expect(message.answers.length).toBeGreaterThan(5);
  });
});

describe("replies stay on the link, and are few", () => {
  test("a source of another subnet, a guest and the internet get none", async () => {
    const settings = '[links.lan]\n[links.iot]\n[links.guest]\nrole = "guest"';
    const home = await simulatedHome({ links: ["lan", "iot", "guest"], settings });
    const askers = [
      home.on("lan").host("forger", ["192.168.20.77/24"]),
      home.on("guest").host("visitor"),
      home.outside("stranger", "203.0.113.9"),
    ];
    for (const asker of askers) expect(await shout(asker, [discoverFor()])).toEqual([]);
    const byUnicast = home.on("guest").client.start(discoverFor());
    expect((await home.clock.until(byUnicast)).rcode).toBe("no reply");
  });

  test("one host gets twenty a second, and leaves room for the others", async () => {
    const { laptop, on, hearth } = await homeWithLaptop();
    const flood = Array(500).fill(discoverFor());
    expect(await shout(laptop, flood, { waitMs: 10 })).toHaveLength(20);
    expect(await shout(on("lan").host("phone"), [discoverFor()], { waitMs: 10 })).toHaveLength(1);
    expect(statusOf(hearth).discover).toEqual({ answered: 21, limited: 480 });
    await laptop.clock.advance(seconds(1));
    expect(await shout(laptop, flood)).toHaveLength(20);
  });

  test("a wildcard counts as five requests, and five in one are too many", async () => {
    const { laptop, discover } = await homeWithLaptop();
    expect(await shout(laptop, Array(20).fill(discoverFor(["*.arpa"])))).toHaveLength(4);
    expect(await discover("*", "*.*", "*.*.*", "*.*.*.*", "*.*.*.*.*")).toEqual([]);
  });

  test("a link gets a hundred a second, and leaves room for the others", async () => {
    const { on } = await simulatedHome();
    let answered = 0;
    for (let n = 0; n < 10; n++) {
      const burst = Array(20).fill(discoverFor());
      answered += (await shout(on("lan").host(`host${n}`), burst, { waitMs: 5 })).length;
    }
    expect(answered).toBe(100);
    expect(await shout(on("iot").host("lamp"), [discoverFor()], { waitMs: 5 })).toHaveLength(1);
  });
});

test("garbled requests get silence or a true answer", async () => {
  const { laptop, discover } = await homeWithLaptop();
  const whole = encodeMessage(discoverFor(["home.arpa", "_ipp._tcp.*.home.arpa SRV", "*.*.*"]));
  const edits = fc.array(fc.tuple(fc.nat(whole.length - 1), fc.nat(255)), { maxLength: 4 });
  await fc.assert(
    fc.asyncProperty(edits, fc.nat(2 * whole.length), async (changes, length) => {
      const bytes = Buffer.from(whole);
      for (const [at, value] of changes) bytes[at] = value;
      for (const { message } of await shout(laptop, [bytes.subarray(0, length)], { waitMs: 1000 }))
        expect([message.rcode, message.answers.length > 0]).toEqual([0, true]);
    }),
    { seed: 6804, numRuns: 300 },
  );
  expect(await discover("home.arpa")).toHaveLength(1);
});
