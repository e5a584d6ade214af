import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { statusOf } from "../../src/home/status.js";
import { hours, minutes } from "../sim/clock.js";
import { simulatedHome } from "../sim/home.js";
import { ROOT } from "../support/process.js";
import { DO, homeOnInternet, stripped } from "../sim/internet.js";

const TWO = '[[upstreams]]\nservers = ["203.0.113.53", "203.0.113.54"]';

test.each([
  ["from the start", false],
  ["once the keys are known", true],
])("an upstream that strips signatures %s is passed over, and named", async (_, isLater) => {
  const { laptop, addZone, upstream, hearth, router } = await homeOnInternet("forward", TWO);
  await addZone("shop.org", "* A 198.51.100.80");
  if (isLater) await laptop.ask("first.shop.org");
  upstream.tamper = stripped;
  for (let n = 0; n < 4; n++)
    expect((await laptop.ask(`n${n}.shop.org`, "A", DO)).isAuthentic).toBe(true);
  expect(statusOf(hearth).upstreams.map(({ state }) => state)).toEqual(["stripping", "answering"]);
  expect(router.logged.filter((line) => line.includes("203.0.113.53:53 strips"))).toHaveLength(1);
  expect(upstream.asked.map(({ text }) => text)).not.toContain("n3.shop.org. A");
});

test("with anchors given, a lone upstream that strips fails every name but the home's, and says so", async () => {
  const { laptop, upstream, router } = await homeOnInternet("forward");
  upstream.tamper = stripped;
  expect(await laptop.ask("org", "SOA")).toMatchObject({
    rcode: "SERVFAIL",
    error: "10 . DNSKEY should be signed, and is not",
  });
  expect(await laptop.rcode("attic.home.arpa")).toBe("NOERROR");
  expect(router.logged.join()).toMatch(/No server passes DNSSEC signatures on.*validate = false/);
});

test("by default, a home whose upstream has never passed a signature on keeps its internet, loudly", async () => {
  const { on, hearth, router, clock } = await simulatedHome();
  const warnings = () => router.logged.filter((line) => line.includes("NOT being validated"));
  expect(await on("lan").client.ask("www.example.com", "A", DO)).toMatchObject({
    data: ["198.51.100.80"],
    isAuthentic: false,
    error: "5 not validated: no upstream passes signatures on",
  });
  expect(statusOf(hearth).resolver).toEqual({ mode: "forward", validation: "lapsed" });
  expect(warnings()).toHaveLength(1);
  await clock.advance(hours(1) + minutes(1));
  expect(warnings()).toHaveLength(2);
});

test("but not with validate = true", async () => {
  const { on } = await simulatedHome({ settings: "resolver.validate = true" });
  expect(await on("lan").client.rcode("www.example.com")).toBe("SERVFAIL");
});

test("nor if the root's keys have ever checked out, even before a restart", async () => {
  const home = await simulatedHome();
  const [stored] = /\{.*\}/.exec(readFileSync(`${ROOT}/test/fixtures/format-3.sql`, "utf8"));
  home.store.rows.set("anchors/.", stored);
  await home.restart();
  expect(await home.on("lan").client.rcode("www.example.com")).toBe("SERVFAIL");
});

test("nor if the root is signed with other keys than the built-in ones", async () => {
  const { laptop, reconfigure } = await homeOnInternet("forward");
  await reconfigure({});
  expect((await laptop.ask("org", "SOA")).error).toBe("9 no trusted key of . has signed . DNSKEY");
});
