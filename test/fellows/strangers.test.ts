/** HNCP routers that are not Hearth (RFC 7788 §7, §8). */
import { expect, test } from "vitest";
import { Address } from "../../src/core/address.js";
import { CODE_POINTS } from "../../src/dns/code-points.js";
import { decodeMessage } from "../../src/dns/decode.js";
import { encodeMessage } from "../../src/dns/encode.js";
import { Name } from "../../src/dns/name.js";
import { Hncp } from "../../src/hncp/hncp.js";
import { SimClient } from "../sim/client.js";
import { seconds } from "../sim/clock.js";
import { simulatedRouters } from "../sim/routers.js";
import { serveDns } from "../sim/server.js";
import { records } from "../support/records.js";

const [LOWEST, HIGHEST] = ["\0\0\0\x01", "\xff\xff\xff\xfe"];
const ITS_ADDRESS = Address.of("192.168.1.10");
const NONE = { mdns: 0, prefixDelegation: 0, dhcpv6: 0, dhcpv4: 0 };

const zone = (name: string) => ({
  zone: Name.parse(name),
  server: ITS_ADDRESS,
  isBrowsed: true,
  isLegacyBrowsed: true,
  isSearched: false,
});

async function besideStranger(announced, { id = HIGHEST, settings = "" } = {}) {
  const home = await simulatedRouters({ attic: { links: ["lan", "iot"], settings } });
  const host = home.on("lan").host("stranger");
  const serve = (on, address: string) =>
    serveDns(on, address, (bytes, { send }) => {
      const query = decodeMessage(bytes);
      const answers = records(`${query.questions[0].name} 60 TXT ${address}`);
      send(
        encodeMessage({ ...query, flags: { response: true, recursionAvailable: true }, answers }),
      );
    });
  await serve(host, String(ITS_ADDRESS));
  await serve(home.on("lan").host("isp", ["203.0.113.53/32"]), "203.0.113.53");

  const stranger = new Hncp(host, { id, codePoints: CODE_POINTS });
  stranger.publish({
    userAgent: "other/1",
    capabilities: NONE,
    addresses: [],
    names: [],
    zones: [],
    connections: [],
    ...announced,
  });
  await stranger.follow(host.interfaces().slice(1));
  await home.clock.advance(seconds(5));
  const ours = () => stranger.nodes.find((node) => node.id !== id).announcement;
  return { ...home, stranger, ours, laptop: home.attic.client() };
}

test("its names and zones are used, until it goes", async () => {
  const { attic, laptop, stranger, clock } = await besideStranger({
    names: [{ label: "gate", address: ITS_ADDRESS }],
    zones: [zone("eth0.gate.home.arpa"), zone("eth1.gate.home"), zone("9.168.192.in-addr.arpa")],
  });
  expect(await laptop.data("gate.home.arpa")).toEqual(["192.168.1.10"]);
  expect(await laptop.data("10.1.168.192.in-addr.arpa", "PTR")).toEqual(["gate.home.arpa."]);
  for (const name of ["x.eth0.gate.home.arpa", "x.eth1.gate.home", "1.9.168.192.in-addr.arpa"])
    expect(await laptop.data(name, "TXT")).toEqual(['"192.168.1.10"']);
  expect(await laptop.data("lb._dns-sd._udp.home.arpa", "PTR")).toEqual([
    "eth0.gate.home.arpa.",
    "eth1.gate.home.",
    "home.arpa.",
  ]);
  expect(attic.status.routers[1]).toMatchObject({
    name: "gate",
    role: "other",
    software: "other/1",
  });

  stranger.stop();
  await clock.advance(seconds(60));
  expect(await laptop.rcode("x.eth0.gate.home.arpa", "TXT")).toBe("NXDOMAIN");
});

test("it cannot take the home domain, the root or wpad", async () => {
  const { laptop } = await besideStranger({
    names: [{ label: "wpad", address: ITS_ADDRESS }],
    zones: ["home.arpa", "arpa", ".", "wpad.home.arpa"].map(zone),
  });
  for (const name of ["x.home.arpa", "wpad.home.arpa", "example.org"])
    expect([await laptop.data(name, "TXT"), await laptop.data(name)]).toEqual([[], []]);
});

test("it is told our names, zones and providers, but nothing of guests or of what only we can ask", async () => {
  const settings = `
    [links.lan]
    [links.iot]
    role = "guest"
    [[upstreams]]
    pvd = "isp.example"
    servers = ["203.0.113.53", "tls://203.0.113.54#dns.example", "192.168.1.10"]`;
  const { ours } = await besideStranger({}, { settings });
  const { names, zones, connections, domain, capabilities } = ours();
  expect(names.map(({ label, address }) => `${label} ${address}`).sort()).toEqual([
    "attic 192.168.1.1",
    "attic fd00:0:0:1::1",
  ]);
  expect(
    zones.map(({ zone, server, isBrowsed }) => `${zone} ${server} ${isBrowsed}`).sort(),
  ).toEqual([
    "1.0.0.0.0.0.0.0.0.0.0.0.0.0.d.f.ip6.arpa. fd00:0:0:1::1 false",
    "1.168.192.in-addr.arpa. fd00:0:0:1::1 false",
    "attic-lan.home.arpa. fd00:0:0:1::1 true",
  ]);
  expect(connections.map(({ resolvers, domain }) => `${resolvers} ${domain}`)).toEqual([
    "203.0.113.53 isp.example.",
  ]);
  expect([domain, capabilities]).toEqual([undefined, { ...NONE, mdns: 4 }]);
});

test.each([
  [HIGHEST, "attic-0"],
  [LOWEST, "attic"],
])("the higher identifier keeps a node name", async (id, name) => {
  const { attic } = await besideStranger(
    { names: [{ label: "Attic", address: ITS_ADDRESS }] },
    { id },
  );
  expect(attic.status.name).toBe(name);
});

test.each([
  [HIGHEST, "attic-iot-2.home.arpa"],
  [LOWEST, "attic-iot.home.arpa"],
])("the higher identifier keeps a zone", async (id, name) => {
  const { attic } = await besideStranger({ zones: [zone("attic-iot.home.arpa")] }, { id });
  expect(attic.status.links[1].zone).toBe(name);
});

test("its provider is used, unless we were given upstreams", async () => {
  const connections = [
    {
      resolvers: [Address.of("203.0.113.53"), Address.of("192.168.1.1")],
      domain: Name.parse("isp.example"),
    },
  ];
  const { attic, laptop } = await besideStranger({ connections });
  expect(await laptop.data("example.org", "TXT")).toEqual(['"203.0.113.53"']);
  expect(attic.status.upstreams).toMatchObject([
    { address: "203.0.113.53:53", pvd: "isp.example" },
  ]);
  await attic.reconfigure({ settings: '[[upstreams]]\nservers = ["192.168.1.10"]' });
  expect(attic.status.upstreams).toMatchObject([{ address: "192.168.1.10:53" }]);
});

test("where it wins the elections, we announce no zone and grant no lease", async () => {
  const settings = '[links.lan]\ndhcp = "192.168.1.100-192.168.1.199"';
  const { on, ours } = await besideStranger(
    { capabilities: { ...NONE, mdns: 5, dhcpv4: 5 } },
    { settings },
  );
  expect([ours().zones, ours().capabilities.dhcpv4]).toEqual([[], 4]);
  expect((await on("lan").station().join()).type).toBe("no reply");
});

test("it may ask for our zones from an address that it has announced", async () => {
  const { on } = await besideStranger({
    addresses: [{ endpoint: 9, address: Address.of("10.9.0.1") }],
  });
  const from = (address: string) =>
    new SimClient(on("lan").host(address, [`${address}/24`]), "192.168.1.1").rcode(
      "attic.home.arpa",
    );
  expect([await from("10.9.0.1"), await from("10.9.0.2")]).toEqual(["NOERROR", "no reply"]);
});
