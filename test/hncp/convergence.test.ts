import { expect, test } from "vitest";
import { u32 } from "../../src/dncp/tlv.js";
import { minutes, seconds } from "../sim/clock.js";
import { announcement, type Mode, Site } from "./routers.js";

const SMALL_SEEDS = [2, 3, 4];

test.each(
  ["open", "secured"].flatMap((mode) => [
    [100, mode, 1],
    ...SMALL_SEEDS.map((seed) => [12, mode, seed]),
  ]),
)(
  "%i routers converge through loss, reordering, restarts and partitions (%s, seed %i)",
  async (size: number, mode: Mode, seed: number) => {
    const site = new Site(mode, seed);
    const {
      clock,
      routers,
      world: { random },
    } = site;
    // Each has a link of its own and joins an earlier router's. Some join two, which makes loops.
    for (let count = 0; count < size; count++) {
      const uplinks = Array.from({ length: count % 10 === 9 ? 2 : 1 }, () => random.below(count));
      site.add(...new Set([count, ...uplinks].map((number) => `link${number}`)));
    }
    const links = [...site.links.values()];
    const says = routers.map(() => "first");
    const start = (router) =>
      router.start({ says: announcement({ hearth: says[router.number - 1] }) });
    const isAgreed = () =>
      routers.every(
        ({ hncp: { nodes } }) =>
          nodes.length === size &&
          nodes.every((node, index) => node.announcement?.hearth === says[index]),
      );

    for (const link of links) Object.assign(link, { loss: 0.1, jitterMs: 50 });
    for (const router of routers) await start(router);
    await site.timeUntil(isAgreed, minutes(1), 200);

    for (let round = 0; round < 3; round++) {
      const link = links[random.below(size / 4)];
      link.partition(...routers.filter(() => random.chance(0.5)).map(({ host }) => host));
      for (let count = 0; count < 2; count++) {
        const router = routers[random.below(size)];
        says[router.number - 1] = `round ${round}`;
        router.hncp.stop();
        await start(router);
      }
      await clock.advance(random.below(seconds(8)));
    }
    for (const link of links) link.heal();
    await site.timeUntil(isAgreed, minutes(1), 200);

    for (const link of links) link.loss = 0;
    await clock.advance(seconds(25));
    for (const link of links) link.packets.length = 0;
    await clock.advance(seconds(21));
    const packets = links.flatMap((link) => link.packets);
    expect(
      new Set(packets.map(({ to, bytes }) => `${bytes.length} bytes to ${to.address}`)),
    ).toEqual(new Set(["24 bytes to ff02::11"]));
    for (const { hncp, number, host, openTrunks } of routers) {
      const neighbours = host.ports
        .slice(1)
        .flatMap(({ link }) =>
          routers.filter(
            (other) => other.host !== host && other.host.ports.some((port) => port.link === link),
          ),
        );
      expect(hncp.id).toBe(u32(number));
      expect(openTrunks.map(({ trunk }) => trunk.peer).sort()).toEqual(
        neighbours.map((each) => each.hncp.id).sort(),
      );
    }
    expect(isAgreed()).toBe(true);
  },
);
