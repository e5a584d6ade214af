import { describe, expect, test } from "vitest";
import { Address } from "../../src/core/address.js";
import { fromByteString } from "../../src/core/bytes.js";
import {
  networkState,
  nodeEndpoint,
  nodeState,
  REQUEST_NETWORK_STATE,
} from "../../src/dncp/message.js";
import { decodeTlvs, u32 } from "../../src/dncp/tlv.js";
import { Name } from "../../src/dns/name.js";
import { HNCP_GROUP, HNCP_PROFILE } from "../../src/hncp/profile.js";
import { hours, minutes, seconds } from "../sim/clock.js";
import { announcement, Site } from "./routers.js";

const GROUP = { address: HNCP_GROUP, port: 8231 };
const typesIn = ({ bytes }) =>
  decodeTlvs(bytes)
    .tlvs.map(({ type }) => type)
    .join();
const zone = (name: string) => ({
  zone: Name.parse(name),
  isBrowsed: true,
  isLegacyBrowsed: false,
  isSearched: false,
});

function addStranger(site: Site) {
  const host = site.world.addHost("stranger");
  return host.attach("eth0", site.link("a"), { addresses: ["fe80::bad/64", "2001:db8::bad/64"] });
}

describe.each(["open", "secured"] as const)("%s", (mode) => {
  test("routers in a chain learn of each other, and of who peers with whom", async () => {
    const [one, two, three] = await new Site(mode).build(["a"], ["a", "b"], ["b"]);
    for (const router of [one, two, three]) expect(router.sees).toEqual([1, 2, 3]);
    expect(one.hncp.nodes.map((node) => node.announcement.hearth)).toEqual(["1", "2", "3"]);
    expect(one.hncp.nodes[1].peerings).toEqual([
      { endpoint: 2, peer: u32(1), peerEndpoint: 2 },
      { endpoint: 3, peer: u32(3), peerEndpoint: 2 },
    ]);
  });

  test("a change reaches the far end, and what has not changed stays the same object", async () => {
    const site = new Site(mode);
    const [one, , three] = await site.build(["a"], ["a", "b"], ["b"]);
    const { nodes } = one.hncp;
    const { changes } = one;
    three.hncp.publish(announcement({ hearth: "3" }));
    await site.clock.advance(minutes(1));
    expect(one.hncp.nodes).toBe(nodes);
    expect(one.changes).toBe(changes);

    three.hncp.publish(announcement({ zones: [zone("shed.home.arpa")] }));
    await site.clock.advance(seconds(1));
    expect(one.hncp.nodes[2].announcement.zones).toEqual([zone("shed.home.arpa")]);
    expect(one.hncp.nodes[1]).toBe(nodes[1]);
    await site.build(["a"]);
    expect(one.hncp.nodes[1].announcement).toBe(nodes[1].announcement);
  });

  test("the whole home notices a dead router in under a second", async () => {
    const site = new Site(mode);
    const [one, , , four] = await site.build(["a"], ["a", "b"], ["b", "c"], ["c"]);
    four.hncp.stop();
    expect(await site.timeUntil(() => one.sees.length === 3)).toBeLessThan(700);
  });

  test("a cut cable is noticed within 10 s, and its repair within 4 s", async () => {
    const site = new Site(mode);
    const [one, , three] = await site.build(["a"], ["a", "b"], ["b"]);
    site.link("b").partition(three.host);
    expect(await site.timeUntil(() => one.sees.length === 2)).toBeLessThan(seconds(9));
    await site.clock.advance(minutes(3));
    site.link("b").heal();
    const isWhole = () => one.sees.length === 3 && three.openTrunks.length === 1;
    expect(await site.timeUntil(isWhole)).toBeLessThan(seconds(4));
  });

  test("restarts in quick succession are no collision", async () => {
    const site = new Site(mode);
    const [one, , three] = await site.build(["a"], ["a", "b"], ["b"]);
    for (const lifeMs of [150, 300, 700, 50, 1500, 400, 900, 3000]) {
      one.hncp.stop();
      await one.start({ says: announcement({ hearth: `life of ${lifeMs}` }) });
      await site.clock.advance(lifeMs);
      expect(one.hncp.id).toBe(u32(1));
    }
    expect(three.hncp.nodes[0].announcement.hearth).toBe("life of 3000");
    expect(one.openTrunks).toHaveLength(1);
  });

  test.each([
    ["on one link", [["a"], ["a"]]],
    ["far apart", [["a"], ["a", "b"], ["b", "c"], ["c"]]],
  ])("of two routers with one identifier %s, one takes another (RFC 7788 §3)", async (_, plan) => {
    const site = new Site(mode);
    const routers = await site.build(...plan.slice(0, -1));
    routers.push(await site.add(...plan.at(-1)).start({ id: u32(1) }));
    await site.clock.advance(seconds(20));
    const numbers = routers.map(({ number }) => number);
    for (const router of routers) expect(router.sees.sort()).toEqual(numbers);
    expect(routers.at(-1).openTrunks).toHaveLength(1);
  });

  test("a router with two interfaces on one link is not its own rival", async () => {
    const site = new Site(mode);
    const one = site.add("a");
    one.host.attach("wlan0", site.link("a"), { addresses: ["fe80::1:1/64"] });
    await one.start();
    await site.build(["a"]);
    await site.clock.advance(minutes(1));
    expect([one.sees, one.hncp.counters.reclaims]).toEqual([[1, 2], 0]);
  });

  test("an idle home multicasts a hash for each keep-alive, and no other datagram", async () => {
    const site = new Site(mode);
    await site.build(["a"], ["a"], ["a"]);
    await site.clock.advance(minutes(1));
    const { packets } = site.link("a");
    packets.length = 0;
    await site.clock.advance(minutes(10));
    expect(new Set(packets.map((each) => `${each.to.address} ${typesIn(each)}`))).toEqual(
      new Set(["ff02::11 3,4"]),
    );
    expect(packets.length).toBeGreaterThanOrEqual(3 * 29);
    expect(packets.length).toBeLessThan(3 * 40);
  });

  test("a router alone has one timer for each link and one more, and none once stopped", async () => {
    const site = new Site(mode);
    const [one] = await site.build(["a", "b"]);
    await site.clock.advance(hours(1));
    expect(site.clock.pendingTimers).toBe(3);
    const [two] = await site.build(["a"]);
    for (const { hncp } of [one, two]) hncp.stop();
    await site.clock.advance(10);
    expect([site.clock.pendingTimers, one.host.openSockets]).toEqual([0, 0]);
  });

  test("interfaces are followed as they go down, come up and change address", async () => {
    const site = new Site(mode);
    const [one, two] = await site.build(["a"], ["a"]);
    for (const [changes, sees] of [
      [{ up: false }, [1]],
      [{ up: true, addresses: ["192.168.1.1/24", "2001:db8::1/64"] }, [1]],
      [{ addresses: ["fe80::1:1/64"] }, [1, 2]],
      [{ addresses: ["fe80::1:2/64"] }, [1, 2]],
    ] as const) {
      one.host.change("a.1", changes);
      expect(await one.follow()).toBe(true);
      await site.clock.advance(seconds(10));
      expect([one.sees, two.openTrunks.length]).toEqual([sees, sees.length - 1]);
    }
    expect(one.host.logged).toEqual([]);
  });

  test("calls to follow may overlap each other, and stop", async () => {
    const site = new Site(mode);
    const [one] = await site.build(["a"]);
    const calls = [one.hncp.follow([]), one.follow(), one.follow()];
    expect(await Promise.all(calls)).toEqual([true, true, true]);
    await one.hncp.follow([]);
    const more = [one.follow(), one.follow()];
    while (one.host.openSockets === 0) await Promise.resolve();
    one.hncp.stop();
    await Promise.all(more);
    expect([one.host.openSockets, one.host.logged]).toEqual([0, []]);
  });

  test("a port that is taken is one warning, and is had once it is free", async () => {
    const site = new Site(mode);
    const one = site.add("a");
    const rival = await one.host.bindUdp(
      { address: one.address, port: 8231, zone: "a.1" },
      () => {},
    );
    await one.start();
    expect(await one.follow()).toBe(false);
    expect(one.host.logged).toEqual([
      expect.stringMatching(/a\.1, UDP port 8231: another program has it/),
    ]);
    rival.close();
    expect(await one.follow()).toBe(true);
    await site.build(["a"]);
    expect(one.sees).toEqual([1, 2]);
  });

  test("too much data is one warning, and what fits is published", async () => {
    const site = new Site(mode);
    const [one, two] = await site.build(["a"], ["a"]);
    const zones = Array.from({ length: 2000 }, (_, index) => zone(`link${index}.home.arpa`));
    one.hncp.publish(announcement({ zones }));
    one.hncp.publish(announcement({ zones, hearth: "x".repeat(70_000) }));
    one.hncp.publish(announcement({ zones }));
    await site.clock.advance(seconds(2));
    expect(one.host.logged).toEqual([expect.stringMatching(/more to tell/)]);
    expect(two.hncp.nodes[0].announcement.zones.length).toBeGreaterThan(100);
  });

  test("what does not come from a link-local address is ignored (RFC 7788 §3)", async () => {
    const site = new Site(mode);
    const [one] = await site.build(["a"]);
    const stranger = addStranger(site);
    const global = Address.of("2001:db8::bad");
    const to = { address: one.address, port: 8231, zone: "eth0" };
    const bytes = fromByteString(nodeEndpoint({ id: u32(9), endpoint: 1 }) + REQUEST_NETWORK_STATE);
    stranger.sendDatagram({ address: global, port: 8231 }, to, bytes);
    stranger.multicast("eth0", GROUP, bytes, 8231, global);
    stranger.connectTcp({ ...to, port: mode === "open" ? 8231 : 8232, source: global });
    await site.clock.advance(seconds(1));
    expect(one.hncp.counters).toMatchObject({ ignored: 3, received: 0 });
  });
});

describe("secured", () => {
  test("UDP carries only endpoints and hashes, by multicast", async () => {
    const site = new Site("secured");
    await site.build(["a"], ["a"], ["a"]);
    const kinds = site.link("a").packets.map((each) => `${each.to.address} ${typesIn(each)}`);
    expect(new Set(kinds)).toEqual(new Set(["ff02::11 3,4"]));
  });

  test("datagrams change nothing, and get no reply (RFC 7787 §4.4)", async () => {
    const site = new Site("secured");
    const [one] = await site.build(["a"], ["a"]);
    const { nodes } = one.hncp;
    const stranger = addStranger(site);
    const emptied = (number) =>
      nodeState(
        { id: u32(number), sequence: 5000, originatedAt: 0, hash: HNCP_PROFILE.hash(""), data: "" },
        0,
      );
    for (const id of [u32(2), u32(9)]) {
      const bytes = fromByteString(
        nodeEndpoint({ id, endpoint: 2 }) + REQUEST_NETWORK_STATE + emptied(1) + emptied(2),
      );
      stranger.multicast("eth0", GROUP, bytes);
      stranger.sendDatagram(
        { address: Address.of("fe80::bad"), port: 8231 },
        { address: one.address, port: 8231, zone: "eth0" },
        bytes,
      );
    }
    await site.clock.advance(seconds(5));
    expect(one.hncp.nodes).toBe(nodes);
    expect(one.hncp.counters.reclaims).toBe(0);
    expect(site.link("a").packets.filter(({ to }) => `${to.address}` === "fe80::bad")).toEqual([]);
  });

  test("the guard's TLVs are published, and it hears only those of reachable others", async () => {
    const site = new Site("secured");
    const [one, , three] = await site.build(["a"], ["a", "b"], ["b"]);
    const verdicts = () => one.guard.heard.filter(({ type }) => type === 10);
    for (const { guard, number } of [one, three]) {
      guard.tlvs = [{ type: 10, value: `verdict of ${number}` }];
      guard.onChange();
    }
    await site.clock.advance(seconds(1));
    expect(verdicts()).toEqual([{ type: 10, value: "verdict of 3" }]);
    three.hncp.stop();
    await site.clock.advance(seconds(1));
    expect(verdicts()).toEqual([]);
  });

  test.each([
    [0, 1, seconds(2)],
    [1, 0, seconds(2)],
    [0, 1, minutes(30)],
    [1, 0, minutes(30)],
  ])(
    "pairing takes effect within a second (%i, then %i, %i ms after plugging in)",
    async (first, last, waitMs) => {
      const site = new Site("secured");
      await site.build(["a"]);
      await site.clock.advance(minutes(5));
      await site.add("a").start();
      const { routers } = site;
      for (const { guard } of routers) guard.isSuspicious = true;
      await site.clock.advance(waitMs);
      routers[first].guard.press();
      await site.clock.advance(100);
      expect(routers[0].sees).toEqual([1]);
      routers[last].guard.press();
      const arePaired = () => routers.every(({ openTrunks }) => openTrunks.length === 1);
      expect(await site.timeUntil(arePaired)).toBeLessThan(seconds(1));
    },
  );

  test("a router that is turned away is called with back-off, and not once it has gone", async () => {
    const site = new Site("secured");
    const [one] = await site.build(["a"]);
    one.guard.isSuspicious = true;
    const [two] = await site.build(["a"]);
    await site.clock.advance(minutes(10));
    expect(one.guard.dials).toBeLessThan(27);
    two.hncp.stop();
    await site.clock.advance(minutes(2));
    expect(site.clock.pendingTimers).toBe(2);
  });

  test("a flood of made-up strangers prompts few calls", async () => {
    const site = new Site("secured");
    const [one] = await site.build(["a"]);
    const stranger = addStranger(site);
    for (let count = 1; count <= 2000; count++) {
      const bytes = fromByteString(
        nodeEndpoint({ id: u32(count + 9), endpoint: 1 }) + networkState("12345678"),
      );
      stranger.multicast("eth0", GROUP, bytes, 8231, Address.of(`fe80::9:${count}`));
      await site.clock.advance(1);
    }
    expect(one.guard.dials).toBeLessThanOrEqual(2 * 16);
    await site.build(["a"]);
    expect(one.sees).toEqual([1, 2]);
  });
});
