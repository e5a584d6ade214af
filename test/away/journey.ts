/** A gateway, and a laptop that has Wi-Fi and mobile data, each behind a NAT. */
import { Gateway } from "../../src/away/gateway.js";
import { TUNNEL } from "../../src/away/itinerary.js";
import { createLane } from "../../src/ike/children.js";
import { initiate } from "../../src/ike/initiator.js";
import { Traveller } from "../../src/away/traveller.js";
import { Address } from "../../src/core/address.js";
import { parseEndpoint } from "../../src/core/endpoint.js";
import { Prefix } from "../../src/core/prefix.js";
import { Name } from "../../src/dns/name.js";
import { udpPacket, udpPayload } from "../../src/ip/udp.js";
import { hours, seconds } from "../sim/clock.js";
import { SimLink, World } from "../sim/world.js";

export const [GATEWAY, LAPTOP, NAS] = ["203.0.113.2", "10.99.0.2", "192.168.10.5"];
export const OUTSIDE = { wlan0: "198.51.100.1", wwan0: "198.51.100.2" };
export const PSK = "a key that is long enough to be one";
export const OPTIONS = { lifetimesMs: { child: hours(1), ike: hours(4) }, firstNotice: 41_000 };

export const datagram = (from: string, to: string, text = "hello") =>
  udpPacket(parseEndpoint(from, 1000), parseEndpoint(to, 2000), Buffer.from(text));

export function gatewayConfig(changes = {}, address = GATEWAY) {
  return {
    id: "home.example",
    devices: [{ id: "laptop", psk: PSK, addresses: [LAPTOP, "fd00:99::2"].map(Address.of) }],
    addresses: [
      { address: Address.of("10.99.0.1"), prefixLength: 24 },
      { address: Address.of("fd00:99::1"), prefixLength: 64 },
    ],
    mtu: 1400,
    subnets: ["192.168.10.0/24", "fd00:0:0:10::/64"].map(Prefix.of),
    domains: [Name.parse("home.arpa")],
    listen: [Address.of(address)],
    announced: [Address.of(address)],
    options: OPTIONS,
    ...changes,
  };
}

export function startGateway(host, config) {
  const gateway = new Gateway(host, host.tunnels, "away0", config);
  gateway.configure(config);
  return gateway;
}

/** Nothing has connected yet. */
export function prepare({ profile = {}, gateway = {}, seed = 1 } = {}) {
  const world = new World(seed);
  const { clock } = world;
  const links = { wan: new SimLink("wan"), wlan0: new SimLink("wlan"), wwan0: new SimLink("wwan") };
  [links.wlan0.latencyMs, links.wwan0.latencyMs] = [5, 30];
  const router = world.addHost("attic").attach("wan0", links.wan, { addresses: [`${GATEWAY}/24`] });
  const laptop = world
    .addHost("laptop")
    .attach("wlan0", links.wlan0, { addresses: ["192.168.1.7/24"] })
    .attach("wwan0", links.wwan0, { addresses: ["10.64.0.9/30"] });
  for (const [name, address] of Object.entries(OUTSIDE)) laptop.tunnels.nats.set(name, address);

  const resolvers = [];
  const machine = {
    tunnels: laptop.tunnels,
    lookUp: async () => [Address.of(GATEWAY)],
    resolveBy: (assignment) => resolvers.push(assignment?.resolvers.join()),
  };
  const traveller = new Traveller(laptop, machine, {
    id: "laptop",
    peerId: "home.example",
    psk: PSK,
    gateways: [{ host: Name.parse("home.example"), port: 4500 }],
    interfaces: [],
    rules: [],
    handover: { t1Ms: 200, t2Ms: 2000 },
    options: OPTIONS,
    ...profile,
  });

  const it = {
    ...{ world, clock, links, router, laptop, traveller, resolvers },
    gateway: startGateway(router, gatewayConfig(gateway)),
    connect: () => clock.until(traveller.start()),
    get near() {
      return laptop.tunnels.tuns[0];
    },
    get far() {
      return router.tunnels.tuns.at(-1);
    },
    get session() {
      return traveller.gateway.session;
    },
    get visit() {
      return it.gateway.visits.at(-1)?.session;
    },

    /** Sends each way at every step, and says what was lost, and by which interfaces the rest went. */
    async exchange({
      forMs = 0,
      gapMs = 10,
      near = LAPTOP,
      far = NAS,
      farAsSeenThere = undefined,
    } = {}) {
      const sent = { up: new Set<string>(), down: new Set<string>() };
      const count = ++exchanges;
      const by = new Set<string>();
      const [nearFilter, farFilter] = [laptop.tunnels.filter, router.tunnels.filter];
      let isSending = false;
      laptop.tunnels.filter = (each) => (isSending && by.add(each.by), nearFilter(each));
      router.tunnels.filter = (each) => {
        const [name] = Object.entries(OUTSIDE).find(
          ([, address]) => address === `${each.to.address}`,
        ) ?? [`${each.to.address}`];
        return (isSending && by.add(name), farFilter(each));
      };
      for (let at = 0; at <= forMs; at += gapMs) {
        const text = `${count} ${at}`;
        isSending = true;
        it.near.send(datagram(near, far, text));
        it.far.send(
          datagram(
            (farAsSeenThere ?? far).replace(/^[^:]*$/, "$&:2000"),
            near.replace(/^[^:]*$/, "$&:1000"),
            text,
          ),
        );
        isSending = false;
        sent.up.add(text);
        sent.down.add(text);
        await clock.advance(gapMs);
      }
      [laptop.tunnels.filter, router.tunnels.filter] = [nearFilter, farFilter];
      await clock.advance(200);
      for (const [tun, texts] of [
        [it.far, sent.up],
        [it.near, sent.down],
      ])
        for (const packet of tun.written.splice(0)) texts.delete(String(udpPayload(packet)));
      return { lostUp: sent.up.size, lostDown: sent.down.size, by: [...by] };
    },
  };
  let exchanges = 0;
  return it;
}

export async function journey(description = {}, before?) {
  const it = prepare(description);
  before?.(it);
  await it.connect();
  await it.clock.advance(seconds(2));
  return it;
}

export const whole = (...by: string[]) => ({ lostUp: 0, lostDown: 0, by });

/** A session that moves only when a test says so. @param flows Far ends that get SAs of their own. */
export async function byHand(flows = []) {
  const it = prepare();
  const { node } = it.traveller;
  const remote = parseEndpoint(GATEWAY, 4500);
  const paths = Object.fromEntries(
    it.laptop.tunnels
      .waysTo(remote.address)
      .map(({ interfaceName, source }) => [
        interfaceName,
        { local: node.listen({ address: source, port: 0 }).local, remote },
      ]),
  );
  const course = { path: paths.wlan0, others: () => [], patienceMs: seconds(5) };
  const call = {
    id: "laptop",
    peerId: "home.example",
    psk: PSK,
    options: OPTIONS,
    course,
    ...TUNNEL,
  };
  const { session, assignment } = await it.clock.until(initiate(node, call));
  for (const flow of flows)
    await it.clock.until(
      createLane(session, { ...TUNNEL.wish(assignment.addresses), remote: [flow] }),
    );
  return Object.assign(Object.defineProperty(it, "session", { value: session }), { paths });
}
