import { describe, expect, test } from "vitest";
import { Name } from "../../src/dns/name.js";
import { queryFor } from "../sim/client.js";
import { minutes } from "../sim/clock.js";
import { DO, homeOnInternet, stripped } from "../sim/internet.js";
import { records } from "../support/records.js";
import { failing, outcome, textOf, UNSIGNED, WWW } from "./shapes.js";

describe.each(["forward", "recursive"] as const)("in %s mode", (mode) => {
  test("no DS is needed below a zone that is known to be unsigned", async () => {
    const { addZone, laptop, tamper } = await homeOnInternet(mode);
    await addZone("cdn.org", WWW, UNSIGNED);
    await addZone("lb.cdn.org", WWW, UNSIGNED);
    tamper((reply, query) => (textOf(query) === "lb.cdn.org. DS" ? failing(reply) : reply));
    expect(await laptop.rcode("www.cdn.org")).toBe("NOERROR");
    const replies = [
      await laptop.ask("www.lb.cdn.org"),
      await laptop.ask("www.lb.cdn.org", "AAAA"),
    ];
    expect(replies.map(({ rcode, error }) => error ?? rcode)).toEqual(["NOERROR", "NOERROR"]);
  });

  test("another name's NXNAME does not turn NODATA into NXDOMAIN", async () => {
    const { addZone, laptop, tamper } = await homeOnInternet(mode);
    const shop = await addZone("shop.org", WWW);
    const other = records("gone.shop.org. 300 NSEC \\000.gone.shop.org. RRSIG NSEC NXNAME");
    tamper((reply, query) =>
      textOf(query) === "www.shop.org. AAAA"
        ? { ...reply, authorities: [...reply.authorities, ...other, shop.sign(other)] }
        : reply,
    );
    const flags = { recursionDesired: true, authenticData: true };
    const { rcode, isAuthentic } = await laptop.ask("www.shop.org", "AAAA", { flags });
    expect([rcode, isAuthentic]).toEqual(["NOERROR", true]);
  });

  async function anchoredIsland() {
    const home = await homeOnInternet(mode);
    await home.addZone("net", "", UNSIGNED);
    const shop = await home.addZone("shop.net", WWW);
    await home.addZone("other.org", "www.shop A 198.51.100.66", UNSIGNED);
    await home.reconfigure(home.describe("", { anchors: `${home.root.ds()}\n${shop.ds()}` }));
    return home;
  }

  test("an unsigned DNAME above a trust anchor does not redirect names below it", async () => {
    const { laptop, tamper } = await anchoredIsland();
    const answers = records("net. 300 DNAME other.org.");
    tamper((reply, query) =>
      /^(www\.shop\.net\. A|shop\.net\. NS)$/.test(textOf(query))
        ? { ...reply, answers, authorities: [] }
        : reply,
    );
    expect(await laptop.data("www.shop.net")).toEqual([]);
  });

  test("NXDOMAIN from above a trust anchor is never authentic, and no upstream may say it", async () => {
    const { laptop, tamper } = await anchoredIsland();
    const authorities = records("net. 300 SOA ns. admin. 1 1 1 1 300");
    tamper((reply, query) =>
      textOf(query).includes("shop.net.") ? { ...failing(reply, 3), authorities } : reply,
    );
    expect(await laptop.ask("www.shop.net", "A", DO)).toMatchObject({
      rcode: mode === "forward" ? "SERVFAIL" : "NXDOMAIN",
      isAuthentic: false,
    });
  });

  test("a wildcard CNAME with no proof does not pass for a child's DS", async () => {
    const { addZone, laptop, tamper, clock } = await homeOnInternet(mode);
    const shop = await addZone("shop.org", `${WWW}\n* 3600 CNAME www`);
    await addZone("sub.shop.org", WWW);
    const name = Name.parse("sub.shop.org");
    const answers = shop
      .answer({ name: Name.parse("x.shop.org"), type: "CNAME" }, true)
      .answers.map((record) => ({ ...record, name }));
    tamper((reply, query) => {
      if (textOf(query) === "sub.shop.org. DS") return { ...reply, answers, authorities: [] };
      return textOf(query) === "sub.shop.org. NS" ? stripped(reply) : reply;
    });
    await laptop.ask("www.sub.shop.org");
    tamper((reply) => reply);
    await clock.advance(minutes(2));
    expect(await laptop.rcode("www.sub.shop.org")).toBe("NOERROR");
  });

  test("the NSECs on both sides of a cut, in one reply, are told apart", async () => {
    const { addZone, laptop } = await homeOnInternet(mode);
    await addZone("shop.org", "* CNAME sub");
    await addZone("sub.shop.org", "@ A 198.51.100.80");
    const { rcode, error } = await laptop.ask("t.shop.org", "AAAA", DO);
    expect(error ?? rcode).toBe("NOERROR");
  });

  test("DS and DNSKEY with TTL 0, four zones deep", async () => {
    const { addZone, laptop, tamper } = await homeOnInternet(mode);
    for (const z of ["a.org", "b.a.org", "c.b.a.org"]) await addZone(z, WWW);
    await addZone("d.c.b.a.org", WWW, UNSIGNED);
    const zero = (s) => s.map((r) => ({ ...r, ttl: 0 }));
    tamper((reply) => ({
      ...reply,
      answers: zero(reply.answers),
      authorities: zero(reply.authorities),
    }));
    expect(outcome(await laptop.ask("www.c.b.a.org"))).toBe("NOERROR");
    expect(outcome(await laptop.ask("www.d.c.b.a.org"))).toBe("NOERROR");
  });
});

test("a deduction that runs out of budget throws nothing", async () => {
  const { addZone, laptop, hearth, clock } = await homeOnInternet(
    "recursive",
    "qname-minimisation = false",
  );
  const link = (n) => `${"x.".repeat(110)}n${n}.sub.shop.org.`;
  await addZone("shop.org", WWW, { denial: "nsec3", iterations: 20 });
  const lines = [0, 1, 2, 3, 4].map((n) => `${link(n)} CNAME ${link(n + 1)}`);
  await addZone("sub.shop.org", lines.join("\n"), UNSIGNED);
  await laptop.ask("www.shop.org", "MX");
  const [question] = queryFor(link(0)).questions;
  const answer = Promise.resolve(hearth.resolver.lookUp({ question, sender: { key: "laptop" } }));
  await expect(clock.until(answer)).resolves.toBeDefined();
});

test.each([
  ["a stale answer in hand", "a"],
  ["none", "b"],
])("stopping leaves no timer, with %s", async (_, label) => {
  const { addZone, laptop, tamper, clock, hearth } = await homeOnInternet("forward");
  await addZone("shop.org", "* A 198.51.100.80");
  await laptop.ask("a.shop.org");
  await clock.advance(minutes(20));
  tamper(() => undefined);
  const [question] = queryFor(`${label}.shop.org`).questions;
  void hearth.resolver.lookUp({ question, sender: { key: "laptop" } });
  await clock.advance(100);
  await hearth.stop();
  expect(clock.pendingTimers).toBe(0);
});

test("providers take turns at clients' questions while validation asks its own", async () => {
  const two =
    '[[upstreams]]\nservers = ["203.0.113.53"]\n[[upstreams]]\nservers = ["203.0.113.54"]';
  const { addZone, laptop, upstreams } = await homeOnInternet("forward", two);
  for (let n = 0; n < 7; n++) await addZone(`z${n}.org`, WWW, UNSIGNED);
  await laptop.ask("www.z0.org");
  for (const { asked } of upstreams) asked.length = 0;
  for (let n = 1; n < 7; n++) await laptop.ask(`www.z${n}.org`);
  const shares = upstreams.map(
    ({ asked }) => asked.filter(({ text }) => text.endsWith(" A")).length,
  );
  expect(shares).toEqual([3, 3]);
});

test("a server with the grandparent and the child, but not the parent (RFC 4035 §4.2)", async () => {
  const { addZone, laptop, org } = await homeOnInternet("recursive", "qname-minimisation = false");
  await addZone("co.org");
  const shop = await addZone("shop.co.org", WWW, { servers: ["198.18.0.2"] });
  // RFC 4035 §3.1.4.1: the child's own NODATA.
  org.server.tamper = (reply, query) =>
    textOf(query) === "shop.co.org. DS"
      ? {
          ...reply,
          ...shop.answer(query.questions[0], true),
          flags: { response: true, authoritative: true },
        }
      : reply;
  expect(outcome(await laptop.ask("www.shop.co.org"))).toBe("NOERROR");
});

test("DO is set upstream for a client that sets CD alone (RFC 4035 §3.2.1)", async () => {
  const { laptop, tamper } = await homeOnInternet("forward");
  const seen = [];
  tamper(
    (reply, query) => (textOf(query) === "org. SOA" && seen.push(!!query.edns?.dnssecOk), reply),
  );
  await laptop.ask("org", "SOA", { flags: { recursionDesired: true, checkingDisabled: true } });
  expect(seen).toEqual([true]);
});
