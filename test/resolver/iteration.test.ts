import { describe, expect, test } from "vitest";
import { Name } from "../../src/dns/name.js";
import { nextAncestor } from "../../src/resolver/iteration/minimise.js";
import { queryFor } from "../sim/client.js";
import { hours, minutes } from "../sim/clock.js";
import { DO, homeOnInternet, stripped } from "../sim/internet.js";
import { serveDns } from "../sim/server.js";
import { records } from "../support/records.js";
import { outcome, UNSIGNED, WWW } from "./shapes.js";

const setUp = (settings = "validate = false") => homeOnInternet("recursive", settings);
const ANY_NAME = "* A 198.51.100.80";
const PAIR = ["198.18.1.1", "198.18.1.2"];

describe("QNAME minimisation (RFC 9156)", () => {
  test("each server sees one label more than its zone", async () => {
    const { laptop, addZone, root, org } = await setUp();
    const shop = await addZone("shop.org", "a.b.c MX 0 .\nd.b.c MX 0 .");
    for (const label of "ad")
      expect(await laptop.data(`${label}.b.c.shop.org`, "MX")).toEqual(["0 ."]);
    expect(root.server.asked).toEqual([". NS", "org. NS"]);
    expect(org.server.asked).toEqual(["shop.org. NS"]);
    expect(shop.server.asked).toEqual([
      "c.shop.org. NS",
      "b.c.shop.org. NS",
      "a.b.c.shop.org. MX",
      "d.b.c.shop.org. MX",
    ]);
  });

  test("the root does not see a name under a TLD that it provably lacks", async () => {
    const { laptop, root } = await setUp("");
    expect(await laptop.ask("my.secret.lan", "A", DO)).toMatchObject({
      rcode: "NXDOMAIN",
      isAuthentic: true,
    });
    expect(root.server.asked.join()).not.toMatch(/secret/);
  });

  test("a long name takes ten steps, as in §2.3", () => {
    const name = Name.parse("x.".repeat(18));
    const depths = [0];
    for (let next; (next = nextAncestor(name, depths.at(-1), depths.length - 1));)
      depths.push(next.depth);
    expect(depths).toEqual([0, 1, 2, 3, 4, 6, 8, 10, 12, 15]);
  });

  test.each([
    ["NXDOMAIN", (reply) => ({ ...reply, rcode: 3 })],
    ["REFUSED", (reply) => ({ ...reply, rcode: 5 })],
    ["nothing", () => undefined],
  ])("a server that says %s on the way down is asked the whole name", async (_, spoil) => {
    const { laptop, addZone } = await setUp();
    const { server } = await addZone("shop.org", "a.b A 198.51.100.80");
    server.tamper = (reply, { questions }) => (questions[0].type === "NS" ? spoil(reply) : reply);
    expect(await laptop.data("a.b.shop.org")).toEqual(["198.51.100.80"]);
  });
});

describe("bailiwick", () => {
  test("a server has no say over another zone's names, in any section", async () => {
    const { laptop, addZone } = await setUp();
    await addZone("bank.org", "www A 198.51.100.1");
    const evil = await addZone("evil.org", "www CNAME www.bank.org.");
    evil.server.tamper = (reply) => ({
      ...reply,
      answers: [...reply.answers, ...records("www.bank.org. A 198.51.100.66")],
      authorities: records("bank.org. NS ns0.evil.org.\norg. NS ns0.evil.org."),
      additionals: records("ns0.bank.org. A 198.18.0.4"),
    });
    expect(await laptop.data("www.evil.org")).toEqual(["198.51.100.1", "www.bank.org."]);
    expect(await laptop.data("www.bank.org")).toEqual(["198.51.100.1"]);
  });

  test("glue from outside the referring zone is not used", async () => {
    const { laptop, addZone, serverAt } = await setUp();
    await addZone("host.org", "ns A 198.18.1.1");
    const shop = await addZone("shop.org");
    await addZone("sub.shop.org", ANY_NAME, {
      servers: ["198.18.1.1"],
      delegation: "sub.shop.org. NS ns.host.org.",
    });
    const planted = await serverAt("198.18.6.6");
    shop.server.tamper = (reply) => ({
      ...reply,
      additionals: records("ns.host.org. A 198.18.6.6"),
    });
    expect(await laptop.data("www.sub.shop.org")).toEqual(["198.51.100.80"]);
    expect(planted.asked).toEqual([]);
  });

  test("glue cannot aim queries at the router itself", async () => {
    const { laptop, addZone, router } = await setUp();
    const heard = [];
    await serveDns(router, "127.0.0.2", (bytes) => heard.push(bytes));
    await addZone("shop.org", "", {
      delegation: "shop.org. NS ns.shop.org.\nns.shop.org. A 127.0.0.2",
    });
    expect((await laptop.ask("shop.org")).error).toBe("22 no server of shop.org answers");
    expect(heard).toEqual([]);
  });

  test("a zone cannot outlive its delegation by renewing its own NS records", async () => {
    const { laptop, addZone, org, clock } = await setUp();
    const ghost = await addZone("ghost.org", ANY_NAME);
    ghost.server.tamper = (reply) => ({
      ...reply,
      authorities: records("ghost.org. 86400 NS ns0.ghost.org."),
    });
    await laptop.ask("ghost.org", "NS");
    org.records = org.records.filter(({ name }) => !name.isWithin(ghost.apex));
    const codes = [];
    for (let n = 0; n < 3; n++) {
      await clock.advance(minutes(25));
      codes.push(await laptop.rcode(`n${n}.ghost.org`));
    }
    expect(codes).toEqual(["NOERROR", "NOERROR", "NXDOMAIN"]);
  });
});

describe("delegations", () => {
  test("with no glue, the servers' names are looked up, through several zones", async () => {
    const { laptop, addZone } = await setUp("");
    await addZone("c.org", "ns A 198.18.1.1");
    await addZone("b.org", "ns AAAA 2001:db8::53\nv4 A 198.18.1.2", {
      servers: [PAIR[0]],
      delegation: "b.org. NS ns.c.org.",
    });
    await addZone("a.org", ANY_NAME, {
      servers: [PAIR[1]],
      delegation: "a.org. NS gone.b.org.\na.org. NS v4.b.org.",
    });
    expect(await laptop.data("www.a.org")).toEqual(["198.51.100.80"]);
  });

  test("two zones that need each other fail at once", async () => {
    const { laptop, addZone } = await setUp();
    await addZone("a.org", "", { delegation: "a.org. NS ns.b.org." });
    await addZone("b.org", "", { delegation: "b.org. NS ns.a.org." });
    const replies = await laptop.host.clock.until(
      Promise.all(["a", "b"].map((zone) => laptop.start(queryFor(`ns.${zone}.org`)))),
    );
    for (const { rcode, tookMs } of replies)
      expect([rcode, tookMs < 100]).toEqual(["SERVFAIL", true]);
  });

  test("a long list of servers that do not exist is not a flood at their zone", async () => {
    const { laptop, addZone } = await setUp();
    const victim = await addZone("victim.org");
    const delegation = Array.from({ length: 40 }, (_, n) => `evil.org. NS n${n}.victim.org.`).join(
      "\n",
    );
    await addZone("evil.org", "", { delegation });
    expect(await laptop.rcode("evil.org")).toBe("SERVFAIL");
    expect(victim.server.asked).toHaveLength(5);
  });

  test("referrals without end stop at the budget", async () => {
    const { laptop, addZone } = await setUp("validate = false\nqname-minimisation = false");
    const { server } = await addZone("evil.org");
    server.tamper = (reply, { questions: [{ name }] }) => {
      const cut = name.suffix(2 + server.asked.length);
      return {
        ...reply,
        rcode: 0,
        authorities: records(`${cut} NS ns.${cut}`),
        additionals: records(`ns.${cut} A 198.18.0.3`),
      };
    };
    expect((await laptop.ask(`${"x.".repeat(100)}evil.org`)).error).toBe(
      "0 this name takes too many referrals",
    );
    expect(server.asked.length).toBeLessThan(48);
  });

  test.each([
    ["refuses", (reply) => ({ ...reply, rcode: 5, answers: [] })],
    ["refers upward", (reply) => ({ ...reply, answers: [], authorities: records(". NS ns0.") })],
    [
      "refers to itself",
      (reply) => ({
        ...reply,
        flags: { response: true },
        answers: [],
        authorities: records("shop.org. NS ns0.shop.org."),
      }),
    ],
    ["is silent", () => undefined],
  ])("a server that %s is tried once, and then left alone", async (_, spoil) => {
    const { laptop, addZone } = await setUp();
    const { server } = await addZone("shop.org", ANY_NAME, { servers: PAIR });
    server.tamper = spoil;
    for (let n = 0; n < 30; n++)
      expect(await laptop.data(`n${n}.shop.org`)).toEqual(["198.51.100.80"]);
    expect(server.asked).toHaveLength(1);
  });

  test("a server that has lost the zone's signatures is made up for by another", async () => {
    const { laptop, addZone } = await setUp("");
    (await addZone("shop.org", ANY_NAME, { servers: PAIR })).server.tamper = stripped;
    for (let n = 0; n < 10; n++)
      expect((await laptop.ask(`n${n}.shop.org`, "A", DO)).isAuthentic).toBe(true);
  });

  test("a child on its parent's server is told apart, signed or not", async () => {
    const { laptop, addZone } = await setUp("");
    const servers = ["198.18.0.2"];
    await addZone("signed.org", ANY_NAME, { servers });
    await addZone("plain.org", ANY_NAME, { servers, denial: "unsigned" });
    expect(await laptop.ask("a.signed.org", "A", DO)).toMatchObject({
      rcode: "NOERROR",
      isAuthentic: true,
    });
    expect(await laptop.ask("a.plain.org", "A", DO)).toMatchObject({
      rcode: "NOERROR",
      isAuthentic: false,
    });
  });
});

test("the nearer server gets the queries, and the other is tried again in time", async () => {
  const { laptop, addZone, serverAt, clock } = await setUp();
  await addZone("shop.org", ANY_NAME, { servers: PAIR });
  const [far, near] = await Promise.all(PAIR.map(serverAt));
  const run = async (prefix: string) => {
    for (const server of [far, near]) server.asked.length = 0;
    for (let n = 0; n < 40; n++) await laptop.ask(`${prefix}${n}.shop.org`);
    return [far.asked.length, near.asked.length];
  };
  [far.delayMs, near.delayMs] = [150, 40];
  expect(await run("a")).toEqual([1, 39]);
  far.delayMs = 10;
  await clock.advance(hours(0.5));
  expect((await run("b"))[0]).toBeGreaterThan(35);
});

test("what many queries need on the way is asked once (RFC 5452 §5)", async () => {
  const { laptop, addZone, org, clock } = await setUp();
  await addZone("shop.org", ANY_NAME);
  await clock.until(
    Promise.all(Array.from({ length: 50 }, (_, n) => laptop.start(queryFor(`n${n}.shop.org`)))),
  );
  expect(org.server.asked).toEqual(["shop.org. NS"]);
});

describe("domains with servers of their own, in recursive mode", () => {
  const OWN = '[[upstreams]]\nservers = ["203.0.113.53"]\ndomains = ["corp.org"]';
  test("a name server's name within one is not shown to the authorities", async () => {
    const { addZone, laptop, org } = await homeOnInternet("recursive", OWN);
    const corp = await addZone("corp.org", "dns A 198.18.1.1", { ...UNSIGNED, delegation: "" });
    await addZone("shop.org", WWW, {
      ...UNSIGNED,
      servers: ["198.18.1.1"],
      delegation: "shop.org. 3600 NS dns.corp.org.",
    });
    const reply = await laptop.ask("www.shop.org");
    expect([
      outcome(reply),
      [...org.server.asked, ...corp.server.asked].filter((q) => q.includes("corp")),
    ]).toEqual(["NOERROR", []]);
  });

  test("one that strips signatures is marked", async () => {
    const home = await homeOnInternet("recursive");
    const corp = await home.addZone("corp.org", WWW);
    await home.reconfigure(
      home.describe(OWN.replace('"203.0.113.53"', '"203.0.113.53", "203.0.113.54"'), {
        anchors: `${home.root.ds()}\n${corp.ds()}`,
      }),
    );
    home.upstreams[0].tamper = stripped;
    for (const type of ["A", "MX", "TXT", "SRV"] as const)
      await home.laptop.ask("www.corp.org", type);
    expect(home.router.logged.join()).toMatch(/strips DNSSEC/);
  });
});
