import { describe, expect, test } from "vitest";
import { encodeMessage } from "../../src/dns/encode.js";
import { makeEdns } from "../../src/dns/message.js";
import { queryFor, SimClient } from "../sim/client.js";
import { minutes, seconds } from "../sim/clock.js";
import { simulatedHome } from "../sim/home.js";
import { records } from "../support/records.js";

/** These upstreams sign nothing. */
const UNVALIDATED = "[resolver]\nvalidate = false\n";
const TWO = '[[upstreams]]\nservers = ["203.0.113.53", "203.0.113.54"]';

async function setUp(settings = "") {
  const home = await simulatedHome({ settings: `${UNVALIDATED}${settings}` });
  const states = () => home.hearth.resolver.forwarder.upstreams.all.map(({ state }) => state);
  return {
    ...home,
    states,
    laptop: home.on("lan").client,
    asked: () => home.upstream.asked.map(({ text }) => text),
  };
}

describe("routing (draft-ietf-homenet-simple-naming §6, RFC 6303)", () => {
  const sixteen = Array.from({ length: 16 }, (_, n) => `${16 + n}.172.in-addr.arpa.`);

  test.each([
    ...[
      "10",
      "168.192",
      "0",
      "127",
      "254.169",
      "2.0.192",
      "100.51.198",
      "113.0.203",
      "64.100",
      "127.100",
    ].map((zone) => `${zone}.in-addr.arpa.`),
    ...sixteen,
    ...["d.f", "0.0.0.0.0.0.0.0.0.0.d.f", "8.e.f", "b.e.f", "8.b.d.0.1.0.0.2"].map(
      (zone) => `${zone}.ip6.arpa.`,
    ),
    ...["local.", "invalid.", "onion.", "home.arpa."],
  ])("%s is answered here: NXDOMAIN below, and its own SOA and NS", async (zone) => {
    const { laptop, asked } = await setUp();
    const reply = await laptop.ask(`9.9.${zone}`, "PTR");
    expect(reply).toMatchObject({
      rcode: "NXDOMAIN",
      message: { flags: { authoritative: true } },
      tookMs: 2,
    });
    expect(reply.authorities[0].split(" ").slice(0, 2)).toEqual([zone, "SOA"]);
    for (const type of ["SOA", "NS"]) expect(await laptop.data(zone, type)).toHaveLength(1);
    expect(await laptop.ask(zone, "A")).toMatchObject({ rcode: "NOERROR", answers: [] });
    expect(asked()).toEqual([]);
  });

  test.each([
    "15.172.in-addr.arpa.",
    "32.172.in-addr.arpa.",
    "172.in-addr.arpa.",
    "arpa.",
    "myhome.arpa.",
    ".",
  ])("%s goes upstream", async (name) => {
    const { laptop, asked } = await setUp();
    await laptop.ask(name, "NS");
    expect(asked()).toEqual([`${name} NS`]);
  });

  test("localhost, and questions about where to browse, never leave", async () => {
    const { laptop, asked } = await setUp();
    expect(await laptop.data("app.localhost")).toEqual(["127.0.0.1"]);
    expect(await laptop.data("1.0.0.127.in-addr.arpa", "PTR")).toEqual(["localhost."]);
    for (const name of ["lb._dns-sd._udp.example.com", "b._dns-sd._udp.0.0.18.198.in-addr.arpa"]) {
      expect(await laptop.rcode(name, "PTR")).toBe("NXDOMAIN");
    }
    expect(asked()).toEqual([]);
  });

  test("the way down to a link's addresses is NODATA, for resolvers that go label by label", async () => {
    const { laptop } = await setUp();
    expect(await laptop.rcode("20.168.192.in-addr.arpa", "NS")).toBe("NOERROR");
    expect(await laptop.rcode("99.168.192.in-addr.arpa", "NS")).toBe("NXDOMAIN");
  });

  test("home.arpa DS goes upstream with DO, and only then (RFC 8375 §4)", async () => {
    const { laptop, asked, upstream } = await setUp();
    const proof = records("home.arpa. NSEC in-addr.arpa. NS RRSIG NSEC");
    upstream.tamper = (reply) => ({
      ...reply,
      rcode: 0,
      authorities: [...reply.authorities, ...proof],
    });
    const dnssec = { edns: makeEdns({ dnssecOk: true }) };
    await laptop.ask("home.arpa", "DS");
    await laptop.ask("home.arpa", "DNSKEY", dnssec);
    await laptop.ask("a.b.home.arpa", "DS", dnssec);
    expect(asked()).toEqual([]);
    expect((await laptop.ask("home.arpa", "DS", dnssec)).authorities).toContain(
      "home.arpa. NSEC in-addr.arpa. NS RRSIG NSEC",
    );
    expect(upstream.asked[0].query.edns.dnssecOk).toBe(true);
  });

  test("RFC 9665 §8.4: of service.arpa, only its DS with DO goes upstream", async () => {
    const { laptop, asked } = await setUp();
    const dnssec = { edns: makeEdns({ dnssecOk: true }) };
    await laptop.ask("service.arpa", "DS");
    await laptop.ask("service.arpa", "NS", dnssec);
    await laptop.ask("default.service.arpa", "DS", dnssec);
    expect(asked()).toEqual([]);
    await laptop.ask("service.arpa", "DS", dnssec);
    expect(asked()).toEqual(["service.arpa. DS"]);
  });

  test("a locally served zone can be handed to the upstream, less the home's own subnets", async () => {
    const { laptop, asked } = await setUp('forward-local-zones = ["168.192.in-addr.arpa"]');
    await laptop.ask("1.99.168.192.in-addr.arpa", "PTR");
    expect(await laptop.data("1.10.168.192.in-addr.arpa", "PTR")).toEqual(["attic.home.arpa."]);
    expect(asked()).toEqual(["1.99.168.192.in-addr.arpa. PTR"]);
  });
});

describe("the cache", () => {
  test("counts TTLs down, and asks again when they run out", async () => {
    const { laptop, clock, asked } = await setUp();
    expect(await laptop.ask("www.example.com")).toMatchObject({
      ttls: [300],
      message: { flags: { authoritative: false } },
    });
    await clock.advance(seconds(100));
    expect((await laptop.ask("www.example.com")).ttls).toEqual([200]);
    expect(asked()).toHaveLength(1);
    await clock.advance(seconds(200));
    expect((await laptop.ask("www.example.com")).ttls).toEqual([300]);
  });

  test("keeps denials for their SOA's minimum, and not at all without one (RFC 2308 §5)", async () => {
    const { laptop, clock, asked, upstream } = await setUp();
    for (const pause of [0, seconds(809)]) {
      await clock.advance(pause);
      expect(await laptop.rcode("no.example.com")).toBe("NXDOMAIN");
      expect(await laptop.rcode("www.example.com", "AAAA")).toBe("NOERROR");
    }
    expect(asked()).toHaveLength(2);
    await clock.advance(seconds(91));
    upstream.tamper = (reply) => ({ ...reply, authorities: [] });
    for (let again = 0; again < 2; again++) await laptop.ask("no.example.com");
    expect(asked()).toHaveLength(4);
  });

  test.each([
    [0, 0, 2],
    [2 ** 31, 0, 2],
    [2 ** 31 - 1, 86_400, 1],
  ])("takes a TTL of %i as %i", async (given, served, queries) => {
    const { laptop, asked, upstream } = await setUp();
    upstream.tamper = (reply) => ({
      ...reply,
      answers: reply.answers.map((record) => ({ ...record, ttl: given })),
    });
    for (let again = 0; again < 2; again++)
      expect((await laptop.ask("www.example.com")).ttls).toEqual([served]);
    expect(asked()).toHaveLength(queries);
  });

  test("keeps answers with and without DO or CD apart", async () => {
    const { laptop, upstream } = await setUp();
    for (const more of [
      {},
      { edns: makeEdns({ dnssecOk: true }) },
      { flags: { checkingDisabled: true } },
    ])
      await laptop.ask("www.example.com", "A", more);
    expect(
      upstream.asked.map(({ query }) => [query.edns.dnssecOk, query.flags.checkingDisabled]),
    ).toEqual([
      [false, false],
      [true, false],
      [false, true],
    ]);
  });

  test("takes only the chain of aliases from a reply, and nothing about the home", async () => {
    const { laptop, upstream } = await setUp();
    upstream.tamper = (reply) => ({
      ...reply,
      rcode: 0,
      answers: records(
        "bank.example. A 192.0.2.66\na.example. CNAME b.example.\nb.example. CNAME nas.home.arpa.\nnas.home.arpa. A 192.0.2.66",
      ),
      authorities: records("example. NS evil.example."),
      additionals: records("evil.example. A 192.0.2.66"),
    });
    expect(await laptop.ask("a.example")).toMatchObject({
      answers: ["a.example. CNAME b.example.", "b.example. CNAME nas.home.arpa."],
      authorities: [],
      additionals: [],
    });
  });
});

describe("asking upstream", () => {
  test("many identical questions make one query", async () => {
    const { on, clock, asked, upstream } = await setUp();
    upstream.delayMs = 300;
    const replies = ["lan", "iot"].flatMap((link) =>
      Array.from({ length: 100 }, (_, n) =>
        on(link).client.start(queryFor(n % 2 ? "www.example.com" : "WWW.example.com")),
      ),
    );
    for (const { data } of await clock.until(Promise.all(replies)))
      expect(data).toEqual(["198.51.100.80"]);
    expect(asked()).toHaveLength(1);
  });

  test("each query has its own port and ID (RFC 5452 §9.2)", async () => {
    const { laptop, upstream } = await setUp();
    for (let n = 0; n < 100; n++) await laptop.ask(`n${n}.many.example`);
    expect(new Set(upstream.asked.map(({ from }) => from.port)).size).toBeGreaterThan(95);
    expect(new Set(upstream.asked.map(({ query }) => query.id)).size).toBeGreaterThan(95);
  });

  test("a reply with the wrong ID, question or source is ignored (RFC 5452 §9.1)", async () => {
    const { laptop, upstream, upstreams } = await setUp();
    upstream.tamper = (reply) => {
      const { from } = upstream.asked.at(-1);
      const forged = { ...reply, answers: records("www.example.com. A 192.0.2.66") };
      upstream.socket.send(encodeMessage({ ...forged, id: reply.id ^ 1 }), from);
      upstream.socket.send(
        encodeMessage({ ...forged, questions: queryFor("other.example").questions }),
        from,
      );
      upstream.socket.send(encodeMessage({ ...forged, questions: [] }), from);
      upstream.socket.send(encodeMessage(forged).subarray(0, 40), from);
      upstreams[1].socket.send(encodeMessage(forged), from);
      return reply;
    };
    expect(await laptop.data("www.example.com")).toEqual(["198.51.100.80"]);
  });

  test("a lost query is sent again, and a slow answer to the first is still taken", async () => {
    const { laptop, upstream } = await setUp();
    upstream.tamper = (reply) => (upstream.asked.length === 1 ? undefined : reply);
    expect(await laptop.ask("a.many.example")).toMatchObject({ rcode: "NOERROR", tookMs: 814 });
    upstream.delayMs = 2000;
    expect(await laptop.ask("b.many.example")).toMatchObject({ rcode: "NOERROR", tookMs: 2004 });
  });

  test("silence ends in SERVFAIL before a stub gives up, and leaves no socket open", async () => {
    const { laptop, upstream, router, clock } = await setUp();
    await clock.advance(seconds(10));
    const sockets = router.openSockets;
    upstream.tamper = () => undefined;
    expect(await laptop.ask("www.example.com")).toMatchObject({ rcode: "SERVFAIL", tookMs: 4502 });
    await clock.advance(seconds(10));
    expect(router.openSockets).toBe(sockets);
    upstream.tamper = (reply) => reply;
    expect(await laptop.rcode("www.example.com")).toBe("NOERROR");
  });

  test("a truncated reply is fetched by TCP", async () => {
    const { laptop, upstream, clock } = await setUp();
    const connection = laptop.connect();
    connection.send(queryFor("big.example", "TXT"));
    await clock.advance(seconds(1));
    expect(connection.replies[0].message.answers[0].data.strings).toHaveLength(8);
    expect(upstream.asked.map(({ tcp }) => tcp)).toEqual([false, true]);
  });

  test("a server with no EDNS is asked without", async () => {
    const { laptop, upstream } = await setUp();
    upstream.tamper = (reply, query) =>
      query.edns ? { ...reply, rcode: 1, questions: [], answers: [], edns: undefined } : reply;
    expect(await laptop.data("www.example.com")).toEqual(["198.51.100.80"]);
  });

  test.each([
    ["fails", (upstream) => (upstream.tamper = (reply) => ({ ...reply, rcode: 2 }))],
    ["refuses", (upstream) => (upstream.tamper = (reply) => ({ ...reply, rcode: 5 }))],
    [
      "only refers",
      (upstream) =>
        (upstream.tamper = (reply) => ({
          ...reply,
          flags: { response: true },
          answers: [],
          authorities: records(". NS a.root."),
        })),
    ],
    ["is not listening", (upstream) => upstream.socket.close()],
  ])("when one server %s, the next is asked at once", async (_, spoil) => {
    const { laptop, upstream } = await setUp(TWO);
    spoil(upstream);
    const { data, tookMs } = await laptop.ask("www.example.com");
    expect(data).toEqual(["198.51.100.80"]);
    expect(tookMs).toBeLessThan(50);
  });

  test("a silent server costs one wait, and is tried again later", async () => {
    const { laptop, upstream, clock, states } = await setUp(TWO);
    upstream.tamper = () => undefined;
    const waits = [];
    for (let n = 0; n < 4; n++) waits.push((await laptop.ask(`n${n}.many.example`)).tookMs);
    expect(waits).toEqual([814, 14, 14, 14]);
    expect(states()).toEqual(["unresponsive", "answering"]);
    upstream.tamper = (reply) => reply;
    await clock.advance(minutes(1));
    await laptop.ask("later.many.example");
    expect(states()).toEqual(["answering", "answering"]);
  });

  test("providers take turns, and so do each one's servers (§6.1)", async () => {
    const { laptop, upstreams, upstreamAt } = await setUp(
      `${TWO}\n[[upstreams]]\nservers = ["203.0.113.55"]`,
    );
    const all = [...upstreams, await upstreamAt("203.0.113.55")];
    const order = [];
    for (let n = 0; n < 6; n++) {
      await laptop.ask(`n${n}.many.example`);
      order.push(all.findIndex(({ asked }) => asked.at(-1)?.text.startsWith(`n${n}.`)));
    }
    expect(order).toEqual([0, 2, 1, 2, 0, 2]);
  });

  test("one client cannot take every upstream socket", async () => {
    const { laptop, on, upstream, clock } = await setUp();
    upstream.delayMs = 500;
    const flood = Array.from({ length: 2000 }, (_, n) =>
      laptop.start(queryFor(`n${n}.many.example`)),
    );
    await clock.advance(100);
    expect(
      await new SimClient(on("lan").host("other"), "192.168.10.1").rcode("www.example.com"),
    ).toBe("NOERROR");
    expect(
      (await clock.until(Promise.all(flood))).filter(({ rcode }) => rcode === "NOERROR"),
    ).toHaveLength(256);
  });
});

test("a loop that starts later is found, and the server is used again once it is mended", async () => {
  const { on, laptop, clock, router, states, reconfigure } = await setUp();
  const other = on("iot").host("forwarder", ["192.168.20.53/24"]);
  let target = "203.0.113.53";
  const socket = await other.bindUdp(
    new SimClient(other, "192.168.20.53").server,
    async ({ bytes, from }) => {
      const reply = await new SimClient(other, target).start(bytes);
      if (reply.bytes) socket.send(reply.bytes, from);
    },
  );
  await reconfigure({ settings: `${UNVALIDATED}[[upstreams]]\nservers = ["192.168.20.53"]` });
  await clock.advance(seconds(10));
  expect(await laptop.rcode("a.many.example")).toBe("NOERROR");

  target = "192.168.20.1";
  expect(await laptop.rcode("b.many.example")).toBe("SERVFAIL");
  await clock.advance(minutes(5));
  expect(states()).toEqual(["looping"]);
  expect(router.logged.filter((line) => line.includes("forwards queries back"))).toHaveLength(1);
  expect(await laptop.ask("c.many.example")).toMatchObject({ rcode: "SERVFAIL", tookMs: 2 });

  target = "203.0.113.53";
  await clock.advance(minutes(2));
  expect(await laptop.rcode("d.many.example")).toBe("NOERROR");
});
