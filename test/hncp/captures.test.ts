import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { fromByteString, toByteString } from "../../src/core/bytes.js";
import { Dncp, HNCP_PROFILE } from "../../src/dncp.js";
import {
  MessageReader,
  nodeEndpoint,
  nodeState,
  requestNodeState,
} from "../../src/dncp/message.js";
import { decodeTlvs, encodeTlv, u32 } from "../../src/dncp/tlv.js";
import { peerTlv } from "../../src/dncp/version.js";
import { CODE_POINTS } from "../../src/dns/code-points.js";
import { decodeNodeData, encodeAnnouncement } from "../../src/hncp/codec.js";
import { stateOf } from "../dncp/network.js";
import { World } from "../sim/world.js";

const unhex = (hex: string) => toByteString(Buffer.from(hex, "hex"));
const load = (name: string) =>
  JSON.parse(readFileSync(`${import.meta.dirname}/../fixtures/hncp/${name}.json`, "utf8"));
const read = (bytes: Uint8Array) => new MessageReader(HNCP_PROFILE).read(decodeTlvs(bytes).tlvs, 0);

function listener(options = { isReadOnly: true }) {
  const world = new World();
  const dncp = new Dncp(world, { profile: HNCP_PROFILE, ...options });
  const sent = [];
  const endpoint = dncp.attachDatagrams({ id: 1, unicast: (bytes) => sent.push(read(bytes)) });
  const hear = (bytes: string, address = "router") => {
    endpoint.receive(fromByteString(bytes), { address, port: 8231 }, "unicast");
    return world.clock.advance(25);
  };
  return { dncp, sent, hear, clock: world.clock };
}

/** Gives the listener, and each hash that it has had. */
async function replay(name: string) {
  const client = listener();
  const hashes = new Set();
  for (const { hex, src } of load(name)) {
    await client.hear(unhex(hex), src);
    hashes.add(client.dncp.networkHash);
  }
  const readings = client.dncp.nodes.map(({ tlvs }) => decodeNodeData(tlvs, CODE_POINTS));
  return { ...client, hashes, readings };
}

describe.each(["hnetd", "shncpd"])("%s", (name) => {
  test("the capture replays to each hash on which its routers agreed", async () => {
    const { dncp, hashes } = await replay(name);
    const said = load(name).flatMap(({ src, tlvs }) =>
      tlvs
        .filter(({ type }) => type === 4)
        .map(({ networkHash }) => ({ src, hash: unhex(networkHash) })),
    );
    const agreed = said.filter((a) => said.some((b) => a.hash === b.hash && a.src !== b.src));
    expect(new Set(agreed.map(({ hash }) => hash)).size).toBeGreaterThan(1);
    expect(agreed.filter(({ hash }) => !hashes.has(hash))).toEqual([]);
    expect([dncp.nodes.length, dncp.networkHash]).toEqual([2, said.at(-1).hash]);
  });

  test("we would write its Node State TLVs with the same bytes", () => {
    for (const { hex } of load(name).filter(({ what }) => /with node data/.test(what))) {
      const { sender, states } = read(Buffer.from(hex, "hex"));
      expect(nodeEndpoint(sender) + nodeState(states[0], 0, states[0].data)).toBe(unhex(hex));
    }
  });
});

describe("hnetd", () => {
  test("its names, zones and prefixes are read, and we would write them alike", async () => {
    const { readings, dncp } = await replay("hnetd");
    const { announcement, prefixes } = readings[0];
    expect(announcement).toMatchObject({
      userAgent: "hnetd/c437666",
      capabilities: { mdns: 4, prefixDelegation: 4, dhcpv6: 4, dhcpv4: 4 },
      names: [{ label: "alpha" }],
      zones: [{ isBrowsed: true, isLegacyBrowsed: true, isSearched: false }, { isBrowsed: false }],
    });
    const [{ zone, server }] = announcement.zones;
    expect([zone, server, announcement.domain, ...prefixes].map(String)).toEqual([
      "e0.alpha.home.arpa.",
      "fd00:db8:42:57::53",
      "home.arpa.",
      "fd00:db8:42:57::/64",
    ]);
    const naming = (tlvs) =>
      tlvs
        .filter(({ type }) => type >= 36)
        .map(encodeTlv)
        .sort();
    expect(naming(encodeAnnouncement(announcement, CODE_POINTS))).toEqual(
      naming(dncp.nodes[0].tlvs),
    );
  });

  test("the state that it sent with a wrong hash is ignored, and nothing else is", async () => {
    expect((await replay("hnetd")).dncp.counters.ignored).toBe(1);
  });

  test("a container without its last padding is whole", async () => {
    const { dncp } = await replay("hnetd");
    const { value } = dncp.nodes[0].tlvs.find(({ type }) => type === 33);
    expect(value.length % 4).toBe(3);
    expect(decodeTlvs(fromByteString(value))).toMatchObject({
      tlvs: [{ type: 34 }],
      isTruncated: false,
    });
  });

  test("a node that is listed twice is fetched once and counted once", async () => {
    const { dncp, sent, hear } = listener();
    const data = encodeTlv({ type: 32, value: "\0\0\0\0" });
    const hello = nodeEndpoint({ id: u32(7), endpoint: 1 });
    await hear(hello + stateOf(u32(7), "", { hash: HNCP_PROFILE.hash(data) }).repeat(2));
    expect([sent.length, dncp.counters.bytesSent]).toEqual([1, requestNodeState(u32(7)).length]);
    await hear(hello + stateOf(u32(7), data).repeat(2));
    expect(dncp.networkHash).toBe(HNCP_PROFILE.hash(u32(1) + HNCP_PROFILE.hash(data)));
  });
});

describe("shncpd", () => {
  test("its data is unsorted, and is hashed as it came", async () => {
    const { dncp } = await replay("shncpd");
    expect(dncp.nodes[0].tlvs.map(({ type }) => type)).toEqual([32, 35, 36, 33]);
    expect(dncp.counters.ignored).toBe(0);
  });

  test("its resolver is in DHCPv6 options of type 37, where we put ours", async () => {
    const { readings, dncp } = await replay("shncpd");
    const { announcement } = readings[0];
    expect(announcement.connections[0].resolvers.map(String)).toEqual(["2001:db8:42::53"]);
    const connectionIn = (tlvs) => tlvs.find(({ type }) => type === 33).value;
    const ours = connectionIn(encodeAnnouncement(announcement, CODE_POINTS));
    expect(connectionIn(dncp.nodes[0].tlvs).endsWith(ours)).toBe(true);
  });

  test("the negative age that it relays cuts nobody off", async () => {
    const ageMs = Math.max(
      ...load("shncpd").flatMap(({ tlvs }) => tlvs.map((tlv) => tlv.msSinceOrigination ?? 0)),
    );
    expect(ageMs | 0).toBe(-171);
    const { dncp, hear } = listener({ id: u32(1) });
    const peers = (...numbers) =>
      numbers.map((number) => peerTlv({ id: u32(number), endpoint: 1 }, 1)).join("");
    const hello = nodeEndpoint({ id: u32(2), endpoint: 1 });
    await hear(
      hello +
        stateOf(u32(2), peers(1, 3)) +
        stateOf(u32(3), peers(2, 4), { ageMs }) +
        stateOf(u32(4), peers(3)),
    );
    expect(dncp.nodes).toHaveLength(4);
  });
});
