import { beforeEach, expect, test } from "vitest";
import { minutes, seconds } from "../sim/clock.js";
import { type SimRouter, Site } from "./routers.js";

let site: Site, attic: SimRouter, cellar: SimRouter, shed: SimRouter;

// Cellar has vouched for shed, and attic has not.
beforeEach(async () => {
  site = new Site();
  [attic, cellar, shed] = await site.paired("attic", "cellar", "shed");
});

const sights = () => [attic.sees, cellar.sees, shed.sees];
const WITHOUT_SHED = [["cellar"], ["attic"], []];
const WHOLE = [
  ["cellar", "shed"],
  ["attic", "shed"],
  ["attic", "cellar"],
];

async function rule(router: SimRouter, ruling, name: string) {
  const standing = await router.rule(ruling, name);
  await site.settle();
  return standing;
}

test("any member cuts a router off everywhere, open streams too", async () => {
  expect(await attic.rule("revoke", "shed")).toMatchObject({ connected: false });
  expect(attic.store.rows.get(`verdicts/configured/${shed.fingerprint}`)).toContain("distrust");
  await site.clock.advance(500);
  expect(sights()).toEqual(WITHOUT_SHED);
  await site.settle();
  expect([cellar.waiting, shed.waiting]).toEqual([
    ["shed revoked"],
    ["attic revoking", "cellar revoking"],
  ]);
  expect(cellar.announces).toContain("shed configured-trust");
});

test("it outlives the revoker and restarts, though the router that vouched lives on", async () => {
  await rule(attic, "revoke", "shed");
  await attic.stop();
  await cellar.restart();
  await shed.restart();
  expect([cellar.sees, cellar.verdictOn(shed)]).toEqual([[], "cached-distrust"]);
});

test("it reaches a member that was away, even once the revoker is dead", async () => {
  const porch = await site.add("porch");
  await site.pair(attic, porch);
  await cellar.stop();
  await rule(attic, "revoke", "shed");
  await attic.stop();
  await cellar.start();
  await site.settle();
  expect([cellar.sees, porch.sees, shed.sees]).toEqual([["porch"], ["cellar"], []]);
});

test("it reaches a member that only the revoked router leads to", async () => {
  shed.host.attach("far", site.link("far"), { addresses: ["fe80::3:1/64"] });
  await shed.restart();
  const porch = await site.add("porch", ["far"]);
  await site.pair(shed, porch);
  await rule(attic, "revoke", "shed");
  expect([porch.sees, porch.verdictOn(shed)]).toEqual([[], "cached-distrust"]);
});

test("a revoked router knows it, and can neither revoke back nor be paired again", async () => {
  await rule(attic, "revoke", "shed");
  expect(shed.roll.self.revoked).toBe(true);
  await expect(shed.rule("revoke", "attic")).rejects.toThrow("has itself been revoked");
  expect(await site.pair(cellar, shed)).toEqual(["failed", "failed"]);
  expect(sights()).toEqual(WITHOUT_SHED);
});

test("what its settings say after that is heard by nobody", async () => {
  await rule(attic, "revoke", "shed");
  shed.configure({
    settings: `revoked = ["${attic.fingerprint}"]\ntrusted = ["${shed.fingerprint}"]`,
  });
  await site.settle();
  expect([sights(), attic.roll.self.revoked]).toEqual([WITHOUT_SHED, false]);
});

test("two that revoke each other while apart are both out, until a third allows one", async () => {
  site.link("lan").partition(attic.host);
  await site.settle();
  await rule(attic, "revoke", "shed");
  await rule(shed, "revoke", "attic");
  site.link("lan").heal();
  await site.settle();
  expect(attic.sees).toEqual([]);

  await rule(cellar, "revoke", "shed");
  await rule(cellar, "allow", "attic");
  expect(sights()).toEqual(WITHOUT_SHED);
});

test("the revoker undoes a mistake, and no member that was away brings it back", async () => {
  await rule(attic, "revoke", "shed");
  await cellar.stop();
  await rule(attic, "allow", "shed");
  expect([shed.sees, shed.roll.self.revoked]).toEqual([["attic"], false]);
  await cellar.start();
  await site.settle();
  expect(sights()).toEqual(WHOLE);

  await attic.stop();
  expect(cellar.sees).toEqual(["shed"]);
  await rule(cellar, "revoke", "shed");
  await attic.start();
  await site.settle();
  expect(sights()).toEqual(WITHOUT_SHED);
});

test("another member cannot overrule the revoker, until that is gone", async () => {
  await rule(attic, "revoke", "shed");
  expect(await rule(cellar, "allow", "shed")).toMatchObject({ verdict: "configured-distrust" });
  await attic.stop();
  expect(cellar.sees).toEqual([]);
  await rule(cellar, "allow", "shed");
  expect(cellar.sees).toEqual(["shed"]);
});

test("forgetting is not enough, where others remember", async () => {
  expect(await rule(attic, "forget", "shed")).toMatchObject({ verdict: "configured-trust" });
  await rule(attic, "revoke", "shed");
  await rule(attic, "forget", "shed");
  expect(sights()).toEqual(WITHOUT_SHED);
});

test("of two routers, one that forgets its revocation can pair again", async () => {
  await cellar.stop();
  await rule(attic, "revoke", "shed");
  await rule(attic, "forget", "shed");
  expect(await site.pair(attic)).toEqual(["paired"]);
  expect(attic.sees).toEqual(["shed"]);
});

test("the settings revoke at a reload, with the same guard", async () => {
  const { guard } = attic;
  attic.configure({ settings: `revoked = ["${shed.fingerprint}"]` });
  await site.clock.advance(seconds(1));
  expect([sights(), attic.guard === guard]).toEqual([WITHOUT_SHED, true]);
  expect(await attic.rule("allow", "shed")).toMatchObject({ verdict: "configured-distrust" });
});

test("a verdict that cannot be stored is not given, and the cache is written when it can be", async () => {
  cellar.store.isFull = true;
  await expect(cellar.rule("revoke", "shed")).rejects.toThrow("Nothing has changed");
  expect(sights()).toEqual(WHOLE);
  await rule(attic, "revoke", "shed");
  cellar.store.isFull = false;
  await site.clock.advance(minutes(1));
  expect(cellar.store.rows.get(`verdicts/cached/${shed.fingerprint}`)).toContain("cached-distrust");
});

test("with the voucher dead, what is announced settles, and nothing more is written", async () => {
  await cellar.stop();
  const state = () => [attic, shed].map(({ guard, store }) => [guard.tlvs, store.writes]);
  const [before, { tlvs }] = [state(), attic.guard];
  await site.clock.advance(minutes(20));
  expect([state(), attic.guard.tlvs === tlvs, attic.sees]).toEqual([before, true, ["shed"]]);
});
