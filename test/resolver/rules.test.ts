import { describe, expect, test } from "vitest";
import { Rcode } from "../../src/dns/codes.js";
import { makeEdns, makeQuestion } from "../../src/dns/message.js";
import { Name } from "../../src/dns/name.js";
import { hours, minutes } from "../sim/clock.js";
import { simulatedHome } from "../sim/home.js";
import { DO, homeOnInternet, stripped } from "../sim/internet.js";
import { newKey } from "../sim/signed-zone.js";
import { records } from "../support/records.js";
import { failing, outcome, textOf, UNSIGNED, WWW } from "./shapes.js";

const UNVALIDATED = 'resolver.validate = false\n[[upstreams]]\nservers = ["203.0.113.53"]';

test("RFC 5452 §9.1: no records are taken from a reply that lacks the question", async () => {
  const { on, upstream } = await simulatedHome({ settings: UNVALIDATED });
  upstream.tamper = (reply) => ({ ...reply, rcode: Rcode.YXDOMAIN, questions: [] });
  expect(await on("lan").client.rcode("www.example.com")).toBe("SERVFAIL");
});

test("RFC 7873 §5.3: a reply with the wrong cookie is discarded on TCP too", async () => {
  const { on, upstream } = await simulatedHome({ settings: UNVALIDATED });
  upstream.tamper = (reply) =>
    upstream.asked.at(-1).tcp
      ? { ...reply, edns: makeEdns({ options: [{ code: 10, value: "not ours" + "SERVER-1" }] }) }
      : { ...failing(reply, 0), flags: { ...reply.flags, truncated: true } };
  expect(await on("lan").client.rcode("www.example.com")).toBe("SERVFAIL");
});

test("RFC 4034 §2.1.1: a reserved flag does not keep a key from becoming an anchor", async () => {
  const { root, laptop, clock } = await homeOnInternet("forward");
  const next = newKey(257 | 0x0200);
  root.keys.push(next);
  await clock.advance(hours(24 * 31));
  root.keys = [next];
  await clock.advance(hours(2));
  expect((await laptop.ask("org", "SOA", DO)).isAuthentic).toBe(true);
});

describe.each(["forward", "recursive"] as const)("in %s mode", (mode) => {
  test("RFC 4035 §5.4: an NSEC record does not deny itself, whatever its bits say", async () => {
    const { addZone, laptop } = await homeOnInternet(mode);
    // A simulated zone leaves the NSEC bit out, and has no NSEC record to give as an answer.
    await addZone("shop.org", WWW);
    expect(outcome(await laptop.ask("www.shop.org", "MX"))).toBe("NOERROR");
    expect(outcome(await laptop.ask("www.shop.org", "NSEC"))).toMatch(/^12 /);
  });

  test("RFC 4035 §5.2: an unsigned cut is found below a name whose DS cannot be had", async () => {
    const { addZone, laptop, tamper } = await homeOnInternet(mode);
    await addZone("lab.eu.org", WWW, UNSIGNED);
    tamper((reply, query) => (textOf(query) === "eu.org. DS" ? failing(reply) : reply));
    expect(await laptop.ask("www.lab.eu.org", "A", DO)).toMatchObject({
      data: ["198.51.100.80"],
      isAuthentic: false,
    });
  });

  test("RFC 4035 §5: a DS that cannot be had does not make a signed zone unsigned", async () => {
    const { addZone, laptop, tamper } = await homeOnInternet(mode);
    const shop = await addZone("shop.org", WWW);
    tamper((reply, query) => {
      if (textOf(query) === "shop.org. DS") return failing(reply);
      return query.questions[0].name.isWithin(shop.apex) ? stripped(reply) : reply;
    });
    expect(await laptop.rcode("www.shop.org")).toBe("SERVFAIL");
  });
});

test("RFC 4035 §5.5: no stale answer covers a bogus one while another server is silent", async () => {
  const both = '[[upstreams]]\nservers = ["203.0.113.53", "203.0.113.54"]';
  const { addZone, laptop, upstreams, clock } = await homeOnInternet("forward", both);
  await addZone("shop.org", WWW);
  expect(await laptop.rcode("www.shop.org")).toBe("NOERROR");
  await clock.advance(minutes(10));
  let liar;
  for (const upstream of upstreams)
    upstream.tamper = (reply, query) => {
      if (textOf(query) !== "www.shop.org. A") return reply;
      if ((liar ??= upstream) !== upstream) return undefined;
      return { ...reply, answers: [...reply.answers, ...records("www.shop.org. 300 A 192.0.2.6")] };
    };
  expect(outcome(await laptop.ask("www.shop.org"))).toMatch(/^6 /);
});

test("RFC 1034 §3.6.2: an alias is followed for NSEC3, though its server denies the type", async () => {
  const { addZone, laptop } = await homeOnInternet("recursive");
  const shop = await addZone("shop.org", `${WWW}\nalias CNAME www`);
  // The span after a name is that name's own, and this one has the CNAME bit.
  const { authorities } = shop.answer(makeQuestion(Name.parse("x.alias.shop.org"), "A"), true);
  shop.server.tamper = (reply, query) =>
    textOf(query) === "alias.shop.org. NSEC3" ? { ...reply, answers: [], authorities } : reply;
  expect(await laptop.ask("alias.shop.org", "NSEC3", DO)).toMatchObject({
    data: expect.arrayContaining(["www.shop.org."]),
    isAuthentic: true,
  });
});
