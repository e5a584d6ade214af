/** Whole routers under loss, reordering, deaths and partitions. Each run replays from its seed. */
import { expect, test } from "vitest";
import { Name } from "../../src/dns/name.js";
import { minutes, seconds, seededRandom } from "../sim/clock.js";
import { estate, untilOfOneMind } from "../sim/estates.js";

const SLOW = { timeout: minutes(12) };

function roughen({ places }, loss: number) {
  for (const { link } of places.values())
    Object.assign(link, { loss, jitterMs: loss > 0 ? 30 : 0 });
}

const holderAt = (router, host: string) =>
  router.hearth.registry.find(Name.parse(`${host}.home.arpa`))?.key.publicKey;

test("a hundred routers agree, and again after restarts and a partition", SLOW, async () => {
  const home = await estate(100, { settleMs: 0 });
  roughen(home, 0.05);
  await untilOfOneMind(home, minutes(2));

  const [restarted, island] = [home.all.slice(0, 3), home.all.slice(40, 45)];
  for (const router of restarted) await router.kill();
  for (const { link } of home.places.values()) link.partition(...island.map(({ host }) => host));
  await home.clock.advance(seconds(12));
  expect(island[0].household).toHaveLength(island.length);
  for (const router of restarted) await router.start();
  for (const { link } of home.places.values()) link.heal();
  await untilOfOneMind(home, minutes(2));
  expect(home.all[99].household).toHaveLength(100);
});

test.each([1, 2, 3, 4, 5, 6])(
  "no acknowledged registration is lost with any one router (seed %i)",
  SLOW,
  async (seed) => {
    const home = await estate(5, { seed, trust: seed % 2 ? "open" : "paired" });
    const { all, clock } = home;
    const random = seededRandom(seed);
    roughen(home, 0.03);
    const acknowledged = new Map<string, string>();
    for (const [round, victim] of all.entries()) {
      await untilOfOneMind(home, minutes(2));
      const attempts = all.map(async (router, index) => {
        const host = router.registrant(`host${round}-${index}`);
        const { rcode } = await host.start(host.hostLines);
        if (rcode === "NOERROR") acknowledged.set(host.name, host.signer.key.publicKey);
      });
      // About when the probes end and the copies are made. Its disk goes with it.
      await clock.advance(750 + random.below(350));
      for (const { link } of home.places.values()) link.partition(victim.host);
      await victim.kill();
      await clock.until(Promise.all(attempts));
      await clock.advance(seconds(15));
      victim.store.rows.clear();
      for (const router of all.filter((each) => each !== victim))
        expect([...acknowledged].filter(([host, key]) => holderAt(router, host) !== key)).toEqual(
          [],
        );
      for (const { link } of home.places.values()) link.heal();
      await victim.start();
    }
    expect(acknowledged.size).toBeGreaterThan(12);
  },
);

test.each([1, 2, 3, 4, 5, 6])(
  "once healed, each name has one owner, the first (seed %i)",
  SLOW,
  async (seed) => {
    const home = await estate(6, { seed, trust: seed % 2 ? "open" : "paired" });
    const { all, clock, places } = home;
    const random = seededRandom(seed);
    const claims = new Map<string, { first?: string; losers: unknown[] }>();
    for (let round = 0; round < 4; round++) {
      const island = all.filter(() => random.chance(0.5)).map(({ host }) => host);
      for (const { link } of places.values()) link.partition(...island);
      await clock.advance(seconds(12));
      for (let count = 0; count < 6; count++) {
        const router = all[random.below(all.length)];
        const host = router.registrant(`name${round}-${random.below(3)}`);
        if (island.includes(router.host)) island.push(host.client.host);
        for (const { link } of places.values()) link.partition(...island);
        if ((await host.register()).rcode !== "NOERROR") continue;
        const claim = claims.get(host.name);
        if (claim) claim.losers.push(host);
        else claims.set(host.name, { first: host.signer.key.publicKey, losers: [] });
      }
      const restarted = all[random.below(all.length)];
      await restarted.kill();
      await restarted.start();
      roughen(home, 0.05);
      for (const { link } of places.values()) link.heal();
      await untilOfOneMind(home, minutes(2));
      roughen(home, 0);
    }
    await clock.advance(minutes(1));
    expect([...claims.values()].flatMap(({ losers }) => losers).length).toBeGreaterThan(0);
    for (const [name, { first, losers }] of claims) {
      expect(all.map((router) => holderAt(router, name))).toEqual(all.map(() => first));
      for (const loser of losers) expect((await loser.register()).rcode).toBe("YXDOMAIN");
    }
  },
);

test.each(["open", "paired"] as const)(
  "an idle %s home sends only Trickle and keep-alives",
  SLOW,
  async (trust) => {
    const home = await estate(6, { trust });
    await home.all[0].registrant("lamp").offer("Lamp._hap._udp");
    await home.clock.advance(minutes(2));
    const written = [];
    home.world.onStreamWrite = (bytes) => written.push(bytes);
    for (const { link } of home.places.values()) link.packets.length = 0;
    await home.clock.advance(minutes(10));

    const packets = [...home.places.values()].flatMap(({ link }) => link.packets);
    // Node Endpoint and Network State, and nothing more.
    expect(
      new Set(packets.map(({ to, bytes }) => `${to.address} ${to.port} ${bytes.length}`)),
    ).toEqual(new Set(["ff02::11 8231 24"]));
    const legs = home.all.flatMap(({ description }) => description.links).length;
    expect(packets.length / legs).toBeLessThan(10 * 4);
    // One empty TLV.
    expect(new Set(written.map(({ length }) => length))).toEqual(new Set([4]));
  },
);
