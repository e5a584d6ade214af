import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { ByteCache } from "../../src/core/byte-cache.js";
import { hours, minutes, seconds } from "../sim/clock.js";
import { simulatedHome } from "../sim/home.js";
import { DO, homeOnInternet } from "../sim/internet.js";
import { newKey } from "../sim/signed-zone.js";
import { records } from "../support/records.js";
import { WWW } from "./shapes.js";

async function setUp(settings = "") {
  const home = await simulatedHome({ settings: `[resolver]\nvalidate = false\n${settings}` });
  return { ...home, laptop: home.on("lan").client, asked: home.upstream.asked };
}

describe("the bytes", () => {
  test("are bounded, and what is in use stays", () => {
    const cache = new ByteCache(100_000, 1);
    for (let n = 0; n < 100_000; n++) {
      cache.set(`key${n}`, Buffer.alloc(100, n));
      cache.get("key0");
    }
    expect(cache.size).toBeGreaterThan(600);
    expect(cache.size).toBeLessThan(1000);
    expect([0, 1, 99_999].map((n) => cache.get(`key${n}`)?.length)).toEqual([100, undefined, 100]);
  });

  test("are what was last set for the key, or nothing", () => {
    const action = fc.tuple(
      fc.constantFrom("set", "set", "get", "delete", "clear"),
      fc.nat(12),
      fc.uint8Array({ maxLength: 300, size: "max" }),
    );
    fc.assert(
      fc.property(fc.array(action, { maxLength: 200, size: "max" }), (actions) => {
        const [cache, model] = [new ByteCache(1024, 7), new Map()];
        for (const [verb, n, value] of actions) {
          for (const each of [cache, model]) each[verb](`k${n}`, value);
          const found = cache.get(`k${n}`);
          if (found || (verb === "set" && value.length < 200))
            expect(Uint8Array.from(found)).toEqual(model.get(`k${n}`));
        }
      }),
    );
  });
});

describe("a name that is in demand", () => {
  test("is fetched again before it expires, so nobody waits", async () => {
    const { laptop, clock, asked } = await setUp();
    await laptop.ask("www.example.com");
    for (let n = 0; n < 100; n++) {
      await clock.advance(seconds(10));
      expect((await laptop.ask("www.example.com")).tookMs).toBe(2);
    }
    expect(asked).toHaveLength(4);
  });

  test("and one that is not is left to expire", async () => {
    const { laptop, clock, asked } = await setUp();
    for (let n = 0; n < 3; n++) await laptop.ask("www.example.com");
    await clock.advance(hours(1));
    expect(asked).toHaveLength(1);
  });
});

describe("stale answers (RFC 8767)", () => {
  async function duringOutage(settings = "") {
    const home = await setUp(settings);
    await home.laptop.ask("www.example.com");
    await home.laptop.ask("no.example.com");
    await home.clock.advance(hours(1));
    home.upstream.tamper = () => undefined;
    return home;
  }

  test("come after 1.8 seconds, then at once, until the upstream is back", async () => {
    const { laptop, clock, upstream } = await duringOutage();
    const stale = { data: ["198.51.100.80"], ttls: [30], error: "3 no fresh answer can be had" };
    expect(await laptop.ask("www.example.com")).toMatchObject({ ...stale, tookMs: 1802 });
    expect(await laptop.ask("no.example.com")).toMatchObject({
      rcode: "NXDOMAIN",
      error: expect.stringMatching(/^19/),
    });
    await clock.advance(seconds(5));
    expect(await laptop.ask("www.example.com")).toMatchObject({ ...stale, tookMs: 2 });
    upstream.tamper = (reply) => reply;
    await clock.advance(seconds(30));
    expect(await laptop.ask("www.example.com")).toMatchObject({ ttls: [300], error: undefined });
  });

  test("last for a day, or as the settings say", async () => {
    const { laptop, clock } = await duringOutage();
    await clock.advance(hours(24));
    expect(await laptop.rcode("www.example.com")).toBe("SERVFAIL");
    expect(await (await duringOutage("serve-stale = 0")).laptop.rcode("www.example.com")).toBe(
      "SERVFAIL",
    );
  });

  test("do not bring back what a later answer, not to be cached, has replaced", async () => {
    const { laptop, upstream } = await duringOutage();
    upstream.tamper = (reply) => ({
      ...reply,
      answers: records("www.example.com. 0 A 198.51.100.1"),
    });
    await laptop.ask("www.example.com");
    upstream.tamper = () => undefined;
    expect(await laptop.rcode("www.example.com")).toBe("SERVFAIL");
  });

  test("keep AD while their signatures hold, and never cover for a bogus answer", async () => {
    const { laptop, addZone, clock, tamper } = await homeOnInternet("forward");
    const shop = await addZone("shop.org", "www A 198.51.100.80");
    shop.validity = [-100, 3 * 3600];
    await laptop.ask("www.shop.org");
    tamper(() => undefined);
    for (const isAuthentic of [true, false]) {
      await clock.advance(hours(2));
      expect(await laptop.ask("www.shop.org", "A", DO)).toMatchObject({
        rcode: "NOERROR",
        isAuthentic,
      });
    }
    tamper((reply) => reply);
    shop.keys = [newKey()];
    await clock.advance(hours(1));
    expect(await laptop.rcode("www.shop.org")).toBe("SERVFAIL");
  });

  test("a name that has been proved gone does not come back", async () => {
    const { addZone, laptop, tamper, clock } = await homeOnInternet("forward");
    const shop = await addZone("shop.org", WWW);
    await laptop.ask("www.shop.org");
    shop.records = shop.records.filter(({ name }) => name.first !== "www");
    await clock.advance(minutes(6));
    expect([
      await laptop.rcode("www.shop.org", "AAAA"),
      await laptop.rcode("www.shop.org"),
    ]).toEqual(["NXDOMAIN", "NXDOMAIN"]);
    tamper(() => undefined);
    await clock.advance(minutes(6));
    expect(await laptop.data("www.shop.org")).toEqual([]);
  });
});

describe("rebinding", () => {
  async function answering(text: string, settings = "") {
    const home = await setUp(settings);
    home.upstream.tamper = (reply, { questions: [{ name }] }) => ({
      ...reply,
      rcode: 0,
      answers: records(text, name.toString()),
    });
    return home;
  }

  test.each([
    "A 192.168.10.1",
    "A 10.0.0.1",
    "A 172.16.0.1",
    "A 169.254.1.1",
    "A 127.0.0.1",
    "A 0.0.0.0",
    "AAAA fd00::1",
    "AAAA fe80::1",
    "AAAA ::1",
    "AAAA ::",
    "AAAA ::ffff:192.168.1.1",
    "HTTPS 1 . ipv4hint=198.51.100.1,192.168.1.1",
    "HTTPS 1 . ipv6hint=fd00::1",
  ])("a public name with %s gets no data, from the cache too", async (data) => {
    const { laptop, router } = await answering(`@ ${data}`);
    for (let again = 0; again < 3; again++) {
      expect(await laptop.ask("evil.example", data.split(" ")[0])).toMatchObject({
        rcode: "NOERROR",
        answers: [],
        error: expect.stringMatching(/^15/),
      });
    }
    expect(router.logged.filter((line) => line.includes("rebinding-exceptions"))).toHaveLength(1);
  });

  test("public addresses beside a private one stay", async () => {
    expect(
      await (await answering("@ A 10.0.0.1\n@ A 198.51.100.1")).laptop.data("mixed.example"),
    ).toEqual(["198.51.100.1"]);
  });

  test.each([
    ["a.plex.direct", ""],
    ["nas.mine.example", 'rebinding-exceptions = ["mine.example"]'],
    ["any.example", "rebinding-protection = false"],
    ["wiki.corp.example", '[[upstreams]]\nservers = ["203.0.113.53"]\ndomains = ["corp.example"]'],
  ])("%s is let through with %j", async (name, settings) => {
    expect(await (await answering("@ A 10.0.0.1", settings)).laptop.data(name)).toEqual([
      "10.0.0.1",
    ]);
  });

  test("an alias to an excepted name is not", async () => {
    const { laptop } = await answering("@ CNAME a.plex.direct.\na.plex.direct. A 10.0.0.1");
    expect(await laptop.data("evil.example")).toEqual(["a.plex.direct."]);
  });
});
