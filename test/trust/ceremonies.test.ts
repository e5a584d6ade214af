import { beforeEach, describe, expect, test } from "vitest";
import { minutes, seconds } from "../sim/clock.js";
import { simFingerprint } from "../sim/credentials.js";
import { Site, trusting } from "./routers.js";

let site: Site;
beforeEach(() => void (site = new Site()));

async function strangers(...names: string[]) {
  const routers = [];
  for (const name of names) routers.push(await site.add(name));
  await site.settle();
  return routers;
}

test("unpaired routers wait, and each is told of once", async () => {
  const [attic, cellar] = await strangers("attic", "cellar");
  await site.clock.advance(minutes(15));
  expect([attic.sees, cellar.sees]).toEqual([[], []]);
  expect(attic.trust.waiting).toMatchObject([
    { name: "cellar", fingerprint: cellar.fingerprint, address: "fe80::2:0", link: "lan" },
  ]);
  expect(attic.host.logged).toEqual([expect.stringMatching(/cellar .* waiting .*"hearth pair"/)]);
  expect([cellar.waiting, attic.store.writes]).toEqual([["attic untrusted"], 0]);
});

describe("button press (RFC 7787 §8.3.4.3)", () => {
  test.each([
    [0, 1, 0],
    [0, 1, 100],
    [1, 0, 100],
  ])("router %i and then router %i, %i s apart, pair at once", async (first, second, gap) => {
    const routers = await strangers("attic", "cellar");
    const early = routers[first].press();
    await site.clock.advance(seconds(gap));
    const outcomes = Promise.all([early.outcome, routers[second].press().outcome]);
    expect(await site.clock.until(outcomes, seconds(2))).toMatchObject([
      { event: "paired", other: { fingerprint: routers[second].fingerprint } },
      { event: "paired", other: { fingerprint: routers[first].fingerprint } },
    ]);
    await site.clock.advance(seconds(2));
    expect(routers.map(({ sees, waiting }) => [sees, waiting])).toEqual([
      [["cellar"], []],
      [["attic"], []],
    ]);
  });

  test("one button alone trusts nobody, and says who was waiting", async () => {
    const [attic] = await strangers("attic", "cellar");
    expect(await site.clock.until(attic.press().outcome)).toMatchObject({
      event: "failed",
      message: expect.stringMatching(/in 120 s\.\ncellar is waiting/),
    });
    expect(attic.announces).toEqual(["cellar neutral"]);
  });

  test("a press that is given up counts for nothing, and only one runs at a time", async () => {
    const [attic, cellar] = await strangers("attic", "cellar");
    const { cancel } = attic.press();
    await expect(attic.press().outcome).rejects.toThrow("pairing already");
    cancel();
    expect(await site.pair(cellar)).toEqual(["failed"]);
  });

  test("a press admits one router, however many are willing", async () => {
    const [attic, ...others] = [
      await site.add("attic", ["a", "b"]),
      await site.add("cellar", ["a"]),
      await site.add("shed", ["b"]),
    ];
    await site.settle();
    await site.pair(...others, attic);
    expect(attic.sees).toHaveLength(1);
    expect(attic.announces.filter((each) => each.endsWith("-trust"))).toHaveLength(1);
  });

  test.each([{ link: "b" }, { expected: simFingerprint("shed").slice(0, 16) }])(
    "with %j, another willing router is passed over",
    async (terms) => {
      const attic = await site.add("attic", ["a", "b"]);
      const [cellar, shed] = [await site.add("cellar", ["a"]), await site.add("shed", ["b"])];
      cellar.press();
      const { outcome } = attic.press(terms);
      await site.settle();
      shed.press();
      expect(await site.clock.until(outcome)).toMatchObject({ other: { name: "shed" } });
      expect(attic.verdictOn(cellar)).toBe("neutral");
    },
  );

  test("a router that trusts the other already is told of the pairing too", async () => {
    const [attic, cellar] = await strangers("attic", "cellar");
    await attic.rule("allow", "cellar");
    expect(await site.pair(attic, cellar)).toEqual(["paired", "paired"]);
    const again = attic.press({ expected: cellar.fingerprint }).outcome;
    expect(await again).toMatchObject({ event: "paired" });
  });

  test("it is on disk when it is said, and a full disk fails it", async () => {
    const [attic, cellar] = await strangers("attic", "cellar");
    attic.store.isFull = true;
    expect(await site.pair(attic, cellar)).toEqual(["failed", "failed"]);
    expect([attic.sees, attic.verdictOn(cellar)]).toEqual([[], "neutral"]);

    Object.assign(attic.store, { isFull: false, latencyMs: 2000 });
    await site.clock.until(attic.press().outcome);
    expect(attic.store.rows.has(`verdicts/configured/${cellar.fingerprint}`)).toBe(true);
  });

  test.each([1, 2, 3])(
    "a third router, paired with any member, joins them all (seed %i)",
    async (seed) => {
      site = new Site(seed);
      const [attic, cellar] = await site.paired("attic", "cellar");
      const shed = await site.add("shed");
      const [voucher, other] = seed % 2 ? [attic, cellar] : [cellar, attic];
      await site.settle();
      await site.clock.until(Promise.all([voucher.press().outcome, shed.press().outcome]));
      await site.clock.advance(seconds(3));
      for (const router of [attic, cellar, shed]) {
        expect(router.roll.certificates.map(({ connected }) => connected)).toEqual([true, true]);
        expect(router.waiting).toEqual([]);
      }

      await voucher.stop();
      await other.stop();
      await shed.restart();
      await other.start();
      await site.settle();
      expect([shed.sees, shed.verdictOn(other)]).toEqual([[other.name], "cached-trust"]);
    },
  );
});

describe("identification (§8.3.4.1)", () => {
  test("trust has to be given on both routers", async () => {
    const [attic, cellar] = await strangers("attic", "cellar");
    await attic.rule("allow", "Cellar");
    await site.clock.advance(seconds(2));
    expect([attic.sees, attic.waiting]).toEqual([[], ["cellar untrusting"]]);
    expect([attic, cellar].map(({ roll }) => roll.waiting[0].trouble)).toEqual([
      expect.stringContaining('Run "hearth trust" there'),
      expect.stringContaining('Run "hearth pair"'),
    ]);
    await cellar.rule("allow", attic.fingerprint.slice(0, 6));
    await site.clock.advance(seconds(2));
    expect([attic.sees, attic.waiting]).toEqual([["cellar"], []]);
  });

  test("a stranger at a far router can be allowed by name, through its Neutral verdict", async () => {
    const [attic, cellar] = [await site.add("attic"), await site.add("cellar", ["lan", "far"])];
    await site.pair(attic, cellar);
    const shed = await site.add("shed", ["far"], trusting("cellar"));
    await site.settle();
    await attic.rule("allow", "shed");
    await site.clock.advance(seconds(3));
    expect([shed.sees, cellar.announces]).toEqual([
      ["attic", "cellar"],
      ["attic configured-trust"],
    ]);
  });

  test("a name must be known, of one router only, and not this one's", async () => {
    const [attic] = await strangers("attic", "cellar");
    await site.add("impostor", ["lan"], { commonName: "cellar" });
    await site.settle();
    await expect(attic.rule("allow", "cellar")).rejects.toThrow("could be any of these");
    await expect(attic.rule("allow", "shed")).rejects.toThrow('No router "shed" is known');
    await expect(attic.rule("revoke", "attic")).rejects.toThrow("this router itself");
  });

  test("a whole fingerprint needs no router, and is not another's name", async () => {
    const fingerprint = simFingerprint("shed");
    const [attic] = await strangers("attic");
    await site.add("impostor", ["lan"], { commonName: fingerprint });
    await site.settle();
    expect(await attic.rule("allow", fingerprint.toUpperCase())).toMatchObject({
      name: "",
      fingerprint,
    });
  });

  test("a name cannot steer a terminal", async () => {
    const [attic] = await strangers("attic");
    await site.add("shed", ["lan"], { commonName: "a\x1b[2J\u202e\nCN=b" });
    await site.settle();
    const { waiting, certificates } = attic.roll;
    const said = [waiting[0].name, certificates[0].name, attic.host.logged[0]];
    for (const text of said) expect(text).toMatch(/^[ -~]+$/);
  });

  test("forgetting the one other router cuts it off, and leaves it a stranger", async () => {
    const [attic, cellar] = await site.paired("attic", "cellar");
    await attic.rule("forget", "cellar");
    await attic.restart();
    expect([cellar.sees, attic.waiting]).toEqual([[], ["cellar untrusted"]]);
  });
});

test("preconfigured routers need no ceremony, and learn each other's names (§8.3.4.2)", async () => {
  const attic = await site.add("attic", ["lan"], trusting("cellar"));
  await site.add("cellar", ["lan"], trusting("attic"));
  await site.clock.advance(seconds(3));
  expect([attic.sees, attic.announces]).toEqual([["cellar"], ["cellar configured-trust"]]);
});

describe("first use (§8.3.4.4)", () => {
  const eager = { settings: "first-use = true" };

  test("a new router needs no button, though the home does", async () => {
    const [attic] = await site.paired("attic", "cellar");
    const shed = await site.add("shed", ["lan"], eager);
    await site.settle();
    expect([shed.sees, shed.verdictOn(attic)]).toEqual([[], "neutral"]);
    expect(await site.pair(attic)).toEqual(["paired"]);
    expect(shed.sees).toEqual(["attic", "cellar"]);
  });

  test("it is never used again, even after forgetting and a restart", async () => {
    const attic = await site.add("attic", ["lan"], eager);
    const cellar = await site.add("cellar", ["lan"], eager);
    await site.settle();
    expect(attic.sees).toEqual(["cellar"]);
    await cellar.stop();
    await attic.rule("forget", "cellar");
    await attic.restart();
    await site.add("shed", ["lan"], eager);
    await site.settle();
    expect(attic.waiting).toEqual(["shed untrusted"]);
  });

  test("nor by a router that has associated in another way", async () => {
    const attic = await site.add("attic", ["lan"], trusting("cellar"));
    await site.add("cellar", ["lan"], trusting("attic"));
    await site.settle();
    attic.configure(eager);
    await attic.restart();
    await site.add("shed", ["lan"], eager);
    await site.settle();
    expect(attic.sees).toEqual(["cellar"]);
  });
});
