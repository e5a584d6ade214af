import { describe, expect, test } from "vitest";
import { Name } from "../../src/dns/name.js";
import { statusOf } from "../../src/home/status.js";
import { queryFor } from "../sim/client.js";
import { minutes, seconds } from "../sim/clock.js";
import { simulatedHome } from "../sim/home.js";
import { DO, homeOnInternet } from "../sim/internet.js";
import { records } from "../support/records.js";
import { failing, outcome, textOf, typeOf, UNSIGNED, WWW } from "./shapes.js";

describe("authorities", () => {
  test.each([1, 2, 4])(
    "a balancer with %i servers that drops NS queries keeps resolving",
    async (count) => {
      const { addZone, laptop, serverAt, clock } = await homeOnInternet("recursive");
      const servers = Array.from({ length: count }, (_, n) => `198.18.1.${n + 1}`);
      await addZone("lb.org", "www.eu 20 A 198.51.100.80", { ...UNSIGNED, servers });
      for (const address of servers)
        (await serverAt(address)).tamper = (reply, query) =>
          typeOf(query) === "NS" ? undefined : reply;
      const seen = [];
      for (let n = 0; n < 6; n++) {
        const { rcode, tookMs } = await laptop.ask(
          `www.eu.lb.org`,
          (["A", "AAAA", "HTTPS", "MX", "TXT", "SRV"] as const)[n],
        );
        seen.push(`${rcode} ${tookMs}`);
        await clock.advance(seconds(30));
      }
      expect(seen.join()).not.toMatch(/SERVFAIL|no reply/);
    },
  );

  test("a server's address that another query has just found is used", async () => {
    const { addZone, laptop, clock } = await homeOnInternet("recursive");
    await addZone("host.org", "good A 198.18.1.2", UNSIGNED);
    const shop = await addZone("shop.org", WWW, {
      ...UNSIGNED,
      servers: ["198.18.1.1", "198.18.1.2"],
      delegation:
        "shop.org. 3600 NS ns0.shop.org.\nns0.shop.org. 3600 A 198.18.1.1\nshop.org. 3600 NS good.host.org.",
    });
    shop.server.tamper = () => undefined;
    const first = laptop.start(queryFor("www.shop.org"));
    await clock.advance(300);
    const second = laptop.start(queryFor("www.shop.org", "AAAA"));
    const replies = await clock.until(Promise.all([first, second]));
    expect(replies.map(({ rcode }) => rcode)).toEqual(["NOERROR", "NOERROR"]);
  });

  test("a dead server with glue does not starve a live one without", async () => {
    const { addZone, laptop, clock } = await homeOnInternet("recursive");
    await addZone("host.org", "good 60 A 198.18.1.2", UNSIGNED);
    const shop = await addZone("shop.org", "* A 198.51.100.80", {
      ...UNSIGNED,
      servers: ["198.18.1.1", "198.18.1.2"],
      delegation:
        "shop.org. 3600 NS ns0.shop.org.\nns0.shop.org. 3600 A 198.18.1.1\nshop.org. 3600 NS good.host.org.",
    });
    shop.server.tamper = () => undefined;
    const seen = [];
    for (let n = 0; n < 5; n++) {
      const { rcode, tookMs } = await laptop.ask(`n${n}.shop.org`);
      seen.push(`${rcode} ${tookMs}`);
      await clock.advance(seconds(70));
    }
    expect(seen.join()).not.toMatch(/SERVFAIL|no reply/);
  });

  test.each([
    ["with no DS", false],
    ["with a DS", true],
  ])("NXDOMAIN for an empty non-terminal of a signed zone %s hides nothing", async (_, hasDs) => {
    const { addZone, laptop } = await homeOnInternet("recursive");
    const delegation = "shop.org. 3600 NS ns0.shop.org.\nns0.shop.org. 3600 A 198.18.1.1";
    const shop = await addZone("shop.org", "www.eu A 198.51.100.80", {
      servers: ["198.18.1.1"],
      ...(hasDs ? {} : { delegation }),
    });
    shop.server.tamper = (reply, query) =>
      textOf(query) === "eu.shop.org. NS" ? { ...reply, rcode: 3 } : reply;
    expect(await laptop.rcode("www.eu.shop.org")).toBe("NOERROR");
  });

  test("one query's spent budget is not held against the name that its aliases lead to", async () => {
    const failed = [];
    for (let extra = 0; extra < 10; extra++) {
      const { addZone, laptop } = await homeOnInternet("recursive");
      await addZone("shop.org", WWW);
      const link = (n) => `${"x.".repeat(n === 0 ? extra : 9)}n${n}.long.org.`;
      const lines = Array.from(
        { length: 13 },
        (_, n) => `${link(n)} CNAME ${n < 12 ? link(n + 1) : "www.shop.org."}`,
      );
      await addZone("long.org", lines.join("\n"), UNSIGNED);
      await laptop.ask(link(0));
      const { error } = await laptop.ask("www.shop.org");
      if (error) failed.push(`${extra}: ${error}`);
    }
    expect(failed).toEqual([]);
  });

  test("a stale chain of aliases comes after one wait, not one for each link", async () => {
    const { addZone, laptop, tamper, clock } = await homeOnInternet("recursive");
    await addZone("a.org", "www CNAME www.b.org.", UNSIGNED);
    await addZone("b.org", "www CNAME www.c.org.", UNSIGNED);
    await addZone("c.org", "www CNAME www.d.org.", UNSIGNED);
    await addZone("d.org", WWW, UNSIGNED);
    await laptop.ask("www.a.org");
    await clock.advance(minutes(20));
    tamper(() => undefined);
    const { data, tookMs } = await laptop.ask("www.a.org");
    expect(data).toContain("198.51.100.80");
    expect(tookMs).toBeLessThan(2000);
  });

  test("a server's name that is an alias into another zone is followed", async () => {
    const { addZone, laptop } = await homeOnInternet("recursive");
    await addZone("real.org", "dns A 198.18.1.1", UNSIGNED);
    await addZone("host.org", "dns CNAME dns.real.org.", UNSIGNED);
    await addZone("shop.org", WWW, {
      ...UNSIGNED,
      servers: ["198.18.1.1"],
      delegation: "shop.org. 3600 NS dns.host.org.",
    });
    expect(await laptop.rcode("www.shop.org")).toBe("NOERROR");
  });

  test("with six servers and no glue, both families are looked up", async () => {
    const { addZone, laptop, org } = await homeOnInternet("recursive");
    const ns = [1, 2, 3, 4, 5, 6];
    // Addresses that are never asked stand for a family with no route.
    const host = await addZone(
      "host.org",
      ns.map((n) => `dns${n} A 127.0.0.${n}`).join("\n"),
      UNSIGNED,
    );
    org.records.push(...records(ns.map((n) => `shop.org. 3600 NS dns${n}.host.org.`).join("\n")));
    await laptop.ask("www.shop.org");
    expect(host.server.asked.join()).toMatch(/AAAA/);
  });

  test("a client's NS question does not inherit a minimising query's impatience", async () => {
    const { addZone, laptop, clock } = await homeOnInternet("recursive");
    const lb = await addZone("lb.org", "www.eu A 198.51.100.80", UNSIGNED);
    lb.server.delayMs = 600;
    const first = laptop.start(queryFor("www.eu.lb.org"));
    await clock.advance(150);
    const second = laptop.start(queryFor("eu.lb.org", "NS"));
    expect((await clock.until(Promise.all([first, second]))).map(outcome)).toEqual([
      "NOERROR",
      "NOERROR",
    ]);
  });

  test("the one live server among six without glue is found in the end", async () => {
    const { addZone, laptop, clock } = await homeOnInternet("recursive");
    const n = [1, 2, 3, 4, 5, 6];
    await addZone(
      "host.org",
      n.map((i) => `s${i} 86400 A 198.18.1.${i}\ns${i} 86400 AAAA 2001:db8:99::${i}`).join("\n"),
      UNSIGNED,
    );
    await addZone("shop.org", "* A 198.51.100.80", {
      ...UNSIGNED,
      servers: ["198.18.1.6"],
      delegation: n.map((i) => `shop.org. 3600 NS s${i}.host.org.`).join("\n"),
    });
    const seen = [];
    for (const i of n) {
      seen.push(await laptop.rcode(`w${i}.shop.org`));
      await clock.advance(seconds(5));
    }
    expect(seen.slice(3)).toEqual(["NOERROR", "NOERROR", "NOERROR"]);
  });

  test("two servers, one dead and one 900 ms away, with names outside the zone", async () => {
    const { addZone, laptop, serverAt } = await homeOnInternet("recursive");
    await addZone("host.org", "a A 198.18.1.1\nb A 198.18.1.2", UNSIGNED);
    await addZone("shop.org", "www.eu A 198.51.100.80", {
      ...UNSIGNED,
      servers: ["198.18.1.1", "198.18.1.2"],
      delegation: "shop.org. 3600 NS a.host.org.\nshop.org. 3600 NS b.host.org.",
    });
    (await serverAt("198.18.1.1")).tamper = () => undefined;
    (await serverAt("198.18.1.2")).delayMs = 900;
    const reply = await laptop.ask("www.eu.shop.org");
    expect(outcome(reply)).toBe("NOERROR");
    expect(reply.tookMs).toBeLessThan(5000);
  });

  test("a lame server's cached, non-authoritative answer yields to the authority", async () => {
    const { addZone, laptop, serverAt } = await homeOnInternet("recursive");
    await addZone("shop.org", "* A 198.51.100.80", {
      ...UNSIGNED,
      servers: ["198.18.1.1", "198.18.1.2"],
    });
    const lame = await serverAt("198.18.1.1");
    (await serverAt("198.18.1.2")).delayMs = 60;
    lame.tamper = (reply, query) => ({
      ...reply,
      flags: { response: true, recursionAvailable: true },
      answers: records(`${query.questions[0].name} 300 A 198.51.100.66`),
    });
    const seen = [];
    for (const l of "abcd") seen.push(...(await laptop.data(`${l}.shop.org`)));
    expect(new Set(seen)).toEqual(new Set(["198.51.100.80"]));
  });
});

describe("upstreams that cannot do DNSSEC", () => {
  test("after a lapse, a denial needs no DS", async () => {
    const { on, upstream } = await simulatedHome();
    const soa = records("example.com. 300 SOA ns. admin. 1 1 1 1 300");
    upstream.tamper = (reply, query) => {
      if (["DS", "DNSKEY"].includes(typeOf(query))) return failing(reply);
      return reply.answers.length > 0 ? reply : { ...reply, authorities: soa };
    };
    expect(await on("lan").client.rcode("www.example.com")).toBe("NOERROR");
    expect(await on("lan").client.rcode("www.example.com", "AAAA")).toBe("NOERROR");
  });

  test.each([
    ["drops DNSKEY queries", () => undefined],
    [
      "truncates the root's keys and has no TCP",
      (reply, tcp) =>
        tcp ? undefined : { ...failing(reply, 0), flags: { ...reply.flags, truncated: true } },
    ],
  ])("one that %s has never passed a signature on", async (_, change) => {
    const { on, upstream, clock } = await simulatedHome();
    upstream.tamper = (reply, query) =>
      typeOf(query) === "DNSKEY" ? change(reply, upstream.asked.at(-1).tcp) : reply;
    for (let n = 0; n < 3; n++) {
      await on("lan").client.ask("www.example.com");
      await clock.advance(minutes(1));
    }
    const { rcode, error } = await on("lan").client.ask("www.example.com");
    expect(`${rcode} ${error}`).toMatch(/^NOERROR/);
  });

  test("a lapse ends when other upstreams are named", async () => {
    const { on, reconfigure, upstreams } = await simulatedHome();
    await on("lan").client.ask("www.example.com");
    await reconfigure({ settings: '[[upstreams]]\nservers = ["203.0.113.54"]' });
    await on("lan").client.ask("a.many.example");
    expect(upstreams[1].asked.map(({ text }) => text)).toContain(". DNSKEY");
  });

  test("a provider that has gone leaves no lapse behind", async () => {
    const provider = '[[upstreams]]\nservers = ["203.0.113.54"]\npvd = "isp.example"';
    const { on, reconfigure, hearth, clock } = await simulatedHome({ settings: provider });
    const options = [{ code: 65010, value: Name.parse("isp.example").key }];
    await on("lan").client.ask("www.example.com", "A", { edns: { ...DO.edns, options } });
    expect(statusOf(hearth).resolver.validation).toBe("lapsed");
    await reconfigure({});
    await clock.advance(minutes(30));
    expect(statusOf(hearth).resolver.validation).toBe("on");
  });

  test("a server that had a cookie once, and drops TCP, is not lost for an hour", async () => {
    const { on, upstream, clock } = await simulatedHome({ settings: "resolver.validate = false" });
    upstream.tamper = (reply, query) => {
      if (upstream.asked.at(-1).tcp) return undefined;
      if (upstream.asked.length > 1) return reply;
      const value = query.edns.options.find(({ code }) => code === 10).value + "SERVER-1";
      return { ...reply, edns: { ...reply.edns, options: [{ code: 10, value }] } };
    };
    for (let n = 0; n < 5; n++) {
      await on("lan").client.ask(`n${n}.many.example`);
      await clock.advance(minutes(1));
    }
    expect(await on("lan").client.rcode("last.many.example")).toBe("NOERROR");
  });
});
