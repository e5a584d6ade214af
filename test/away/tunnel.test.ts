import { describe, expect, test } from "vitest";
import { Address } from "../../src/core/address.js";
import { Prefix } from "../../src/core/prefix.js";
import { flowOf } from "../../src/esp/flow.js";
import { checksum, pseudoHeader } from "../../src/ip/checksum.js";
import { hours, minutes, seconds } from "../sim/clock.js";
import {
  datagram,
  GATEWAY,
  gatewayConfig,
  journey,
  LAPTOP,
  NAS,
  OPTIONS,
  prepare,
  PSK,
  startGateway,
  whole,
} from "./journey.js";

const steered = (tun) =>
  tun.steering.map(
    ({ to, ports, source = "direct" }) => `${to}${ports ? `:${ports[0]}` : ""} ${source}`,
  );

test("a laptop gets addresses, a resolver and the home's subnets, and packets go both ways", async () => {
  const it = await journey();
  expect([it.near.addresses, it.near.mtu, it.resolvers]).toEqual([
    [`${LAPTOP}/32`, "fd00:99::2/128"],
    1400,
    ["10.99.0.1,fd00:99::1"],
  ]);
  expect(steered(it.near)).toEqual([
    `${GATEWAY}/32:4500 direct`,
    `10.99.0.1/32 ${LAPTOP}`,
    "fd00:99::1/128 fd00:99::2",
    `192.168.10.0/24 ${LAPTOP}`,
    "fd00:0:0:10::/64 fd00:99::2",
  ]);
  expect(await it.exchange()).toEqual(whole("wlan0"));
  expect(await it.exchange({ near: "[fd00:99::2]:1", far: "[fd00:0:0:10::5]:2" })).toEqual(
    whole("wlan0"),
  );
});

test("the MTU leaves room on the narrowest interface", async () => {
  const it = await journey({}, ({ laptop }) => laptop.change("wwan0", { mtu: 1420 }));
  const sizes = [];
  it.laptop.tunnels.filter = ({ bytes }) => void sizes.push(bytes.length);
  it.near.send(datagram(LAPTOP, NAS, "x".repeat(it.near.mtu - 28)));
  expect(it.near.mtu).toBe(1335);
  expect(sizes[0] + 48).toBeLessThanOrEqual(1420);
});

test("stopping ends the tunnel at the gateway, restores the resolver, and leaves no timer", async () => {
  const it = await journey();
  it.traveller.stop();
  await it.clock.advance(seconds(1));
  expect([it.gateway.visits, it.resolvers.at(-1), it.near.isClosed]).toEqual([[], undefined, true]);
  it.gateway.stop();
  await it.clock.advance(1);
  expect(it.clock.pendingTimers).toBe(0);
});

describe("RFC 7296 §2.21.2: who is refused", () => {
  test.each([
    [{ psk: "another key" }, /does not accept this name and key/],
    [{ id: "stranger\x1b[2J" }, /does not accept this name and key/],
    [{ peerId: "other.example" }, /has not proved that it is other.example/],
  ])("%j", async (profile, message) => {
    const it = prepare({ profile });
    await expect(it.connect()).rejects.toThrow(message);
    await it.clock.advance(minutes(1));
    expect([it.gateway.visits, it.gateway.node.addressees.size]).toEqual([[], 0]);
    expect(it.router.logged.join()).not.toContain("\x1b");
  });

  test("a device that is revoked is cut off at once, and holds its traffic back", async () => {
    const it = await journey();
    it.gateway.configure(gatewayConfig({ devices: [] }));
    expect(await it.exchange()).toMatchObject({ lostUp: 1, lostDown: 1 });
    await it.clock.advance(minutes(2));
    expect([it.session, it.resolvers.at(-1)]).toEqual([undefined, undefined]);
    expect(steered(it.near)).toContain(`192.168.10.0/24 ${LAPTOP}`);
  });
});

describe("RFC 7296 §2.8: rekeying", () => {
  const brief = { ...OPTIONS, lifetimesMs: { child: seconds(7), ike: seconds(11) } };
  test.each([
    ["the client", { profile: { options: brief } }],
    ["the gateway", { gateway: { options: brief } }],
    ["both at once", { profile: { options: brief }, gateway: { options: brief } }],
  ])("by %s loses nothing, and leaves nothing behind", async (_, description) => {
    const it = await journey(description);
    const [session, ike, child] = [it.session, it.session.sa, it.session.lanes[0].sas[0]];
    expect(await it.exchange({ forMs: minutes(1), gapMs: 7 })).toEqual(whole("wlan0"));
    expect(it.session).toBe(session);
    expect(session.sa).not.toBe(ike);
    expect(session.lanes[0].sas).not.toContain(child);
    expect(it.visit.lanes[0].sas.length).toBeLessThanOrEqual(2);
    expect(it.gateway.node.addressees.size).toBeLessThanOrEqual(3);
  });

  test.each([1, 2, 3, 4, 5])(
    "§2.1: with a tenth of all lost, and reordering, one session lasts (seed %d)",
    async (seed) => {
      const it = await journey(
        { seed, profile: { options: brief }, gateway: { options: brief } },
        ({ links }) => Object.assign(links.wan, { loss: 0.1, jitterMs: 40 }),
      );
      await it.exchange({ forMs: minutes(4), gapMs: 500 });
      it.links.wan.loss = 0;
      await it.clock.advance(minutes(2));
      expect(await it.exchange({ forMs: seconds(3), gapMs: 100 })).toEqual(whole("wlan0"));
      expect(it.gateway.counters.admitted).toBe(1);
    },
  );

  test("keys last an hour and four hours", async () => {
    const it = await journey({
      gateway: { options: { ...OPTIONS, lifetimesMs: { child: hours(2), ike: hours(5) } } },
    });
    const [ike, child] = [it.session.sa, it.session.lanes[0].sas[0]];
    await it.clock.advance(minutes(53));
    expect(it.session.lanes[0].sas).toEqual([child]);
    await it.clock.advance(minutes(8));
    expect([it.session.lanes[0].sas.includes(child), it.session.sa === ike]).toEqual([false, true]);
  });
});

describe("RFC 7296 §2.4: liveness", () => {
  test("a gateway that has lost its memory is found again within seconds of traffic", async () => {
    const it = await journey();
    it.router.tunnels.filter = () => false;
    it.gateway.stop();
    it.router.tunnels.filter = () => true;
    it.gateway = startGateway(it.router, gatewayConfig());
    await it.exchange({ forMs: seconds(2), gapMs: 100 });
    expect(await it.exchange()).toEqual(whole("wlan0"));
  });

  test("a client that has vanished is forgotten, and one that comes back replaces itself", async () => {
    const it = await journey();
    it.laptop.tunnels.filter = () => false;
    await it.clock.advance(minutes(3));
    it.laptop.tunnels.filter = () => true;
    await it.clock.advance(minutes(1));
    expect([it.gateway.counters.admitted, it.gateway.visits.length]).toEqual([2, 1]);
    it.laptop.tunnels.filter = () => false;
    await it.clock.advance(minutes(8));
    expect(it.gateway.visits).toEqual([]);
  });

  test("RFC 3948 §4: each NAT is kept open", async () => {
    const it = await journey();
    const kept = [];
    it.laptop.tunnels.filter = ({ bytes, by }) =>
      void (bytes.equals(Buffer.of(0xff)) && kept.push(by));
    await it.clock.advance(seconds(41));
    expect(kept).toEqual(["wlan0", "wwan0", "wlan0", "wwan0"]);
  });
});

describe("the three classes", () => {
  const SERVER = "192.0.2.80";
  const rules = [
    { kind: "direct", to: Prefix.of("198.18.0.0/15") },
    {
      kind: "end-to-end",
      to: Address.of(SERVER),
      protocol: 17,
      ports: [2000, 2000],
      credentials: { id: "me", peerId: "server.example", psk: `${PSK}!` },
    },
    { kind: "gateway", to: Prefix.of("0.0.0.0/0") },
  ];

  async function withServer() {
    const it = prepare({ profile: { rules } });
    const server = it.world
      .addHost("server")
      .attach("eth0", it.links.wan, { addresses: [`${SERVER}/24`] });
    const devices = [{ id: "me", psk: `${PSK}!`, addresses: [Address.of("10.98.0.2")] }];
    startGateway(server, gatewayConfig({ id: "server.example", devices }, SERVER));
    await it.connect();
    await it.clock.advance(seconds(2));
    return { it, tun: server.tunnels.tuns[0] };
  }

  test("are steered in the profile's order", async () => {
    const { it } = await withServer();
    expect(steered(it.near).slice(0, 5)).toEqual([
      `${GATEWAY}/32:4500 direct`,
      `${SERVER}/32:4500 direct`,
      "198.18.0.0/15 direct",
      `${SERVER}/32:2000 10.98.0.2`,
      `0.0.0.0/0 ${LAPTOP}`,
    ]);
  });

  test("end to end has no inner header, passes the gateway by, and keeps its addresses over a move", async () => {
    const { it, tun } = await withServer();
    for (const by of ["wlan0", "wwan0"]) {
      const sent = [];
      it.laptop.tunnels.filter = (each) =>
        void sent.push([each.by, `${each.to.address}`, each.bytes.length]);
      it.near.send(datagram("10.98.0.2", SERVER, "123456"));
      expect(sent).toEqual([[by, SERVER, 8 + 8 + (8 + 6 + 2) + 16]]);
      tun.send(datagram(`${SERVER}:2000`, "10.98.0.2:1000", "back"));
      await it.clock.advance(100);
      expect(tun.written.pop()).toEqual(datagram("10.98.0.2", SERVER, "123456"));
      expect(it.near.written.pop()).toEqual(datagram(`${SERVER}:2000`, "10.98.0.2:1000", "back"));
      it.laptop.change("wlan0", { up: false });
      await it.clock.advance(seconds(1));
    }
    expect(it.far.written).toEqual([]);
  });

  test("the gateway itself can be met end to end, and RFC 3948 §3.1.2: the checksum is right for what programs see", async () => {
    const it = await journey({
      profile: { rules: [{ kind: "end-to-end", to: Address.of(GATEWAY) }] },
    });
    expect(it.visit.lanes.map(({ terms }) => terms.mode)).toEqual(["tunnel", "transport"]);
    it.near.send(datagram(LAPTOP, GATEWAY));
    await it.clock.advance(100);
    const [packet] = it.far.written;
    const segment = packet.subarray(flowOf(packet).start);
    expect(checksum(...pseudoHeader(packet.subarray(12, 20), 17, segment.length), segment)).toBe(0);
    expect(it.visit.lanes.map(({ traffic }) => traffic.packetsIn)).toEqual([0, 1]);
  });

  test("traffic for the gateway in a family that it gives no address in is refused, and not let out", async () => {
    const devices = [{ id: "laptop", psk: PSK, addresses: [Address.of(LAPTOP)] }];
    const it = await journey({
      gateway: { devices },
      profile: { rules: [{ kind: "gateway", to: Prefix.of("::/0") }] },
    });
    expect(steered(it.near)).toContain("::/0 nowhere");
  });
});
