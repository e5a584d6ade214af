import { describe, expect, test } from "vitest";
import {
  isBefore,
  networkState,
  nodeEndpoint,
  REQUEST_NETWORK_STATE,
  requestNodeState,
} from "../../src/dncp/message.js";
import { encodeTlv, u32 } from "../../src/dncp/tlv.js";
import { peerTlv } from "../../src/dncp/version.js";
import { hours, minutes, seconds } from "../sim/clock.js";
import { Network, type Node, note, stateOf } from "./network.js";

const GUEST = u32(99);
const HELLO = nodeEndpoint({ id: GUEST, endpoint: 7 });
const PEERS_WITH_ONE = peerTlv({ id: u32(1), endpoint: 1 }, 7);
const guestSays = (text: string, options = {}) =>
  HELLO + stateOf(GUEST, PEERS_WITH_ONE + encodeTlv(note(text)), options);

async function alone(changes = {}) {
  const network = new Network(changes);
  const [one] = await network.build(["a"]);
  const tell = (tlvs: string, from?: string) => (one.hear(tlvs, from), network.clock.advance(50));
  return { network, one, tell, clock: network.clock };
}

/** The states that a node gives in reply. */
function ask(network: Network, node: Node, request: string) {
  network.sent = [];
  node.hear(request, "asker");
  return network.sent.flatMap(({ states }) => states);
}

describe("the hash tree (RFC 7787 §4.1, §4.4)", () => {
  test("the network's hash is over each sequence number and data hash, by identifier", async () => {
    const network = new Network();
    const nodes = await network.build(["a"], ["a", "b"], ["b"]);
    const states = ask(network, nodes[2], REQUEST_NETWORK_STATE);
    expect(states.map(({ id, data }) => [id, data])).toEqual(
      [1, 2, 3].map((number) => [u32(number), ""]),
    );
    const hash = network.profile.hash(
      states.map((each) => u32(each.sequence) + each.hash).join(""),
    );
    for (const { dncp } of nodes) expect(dncp.networkHash).toBe(hash);
  });

  test("own data is sorted, without repeats, and publishing it again changes nothing (§7.2.3)", async () => {
    const { network, one, clock } = await alone();
    const sorted = [{ type: 40, value: "z" }, note("b"), note("aa")];
    one.dncp.publish([...sorted.toReversed(), note("b")]);
    await clock.advance(50);
    const hash = one.dncp.networkHash;
    expect(ask(network, one, requestNodeState(u32(1)))[0].data).toBe(
      sorted.map(encodeTlv).join(""),
    );
    one.dncp.publish(sorted);
    await clock.advance(50);
    expect(one.dncp.networkHash).toBe(hash);
  });

  test("unknown, unsorted and broken TLVs are passed on untouched", async () => {
    const { network, tell } = await alone();
    const [two] = await network.build(["a"]);
    const data = "\x7f\x01\0\x01x\x01\x02\x03" + PEERS_WITH_ONE + "\x03\0\0\x40cut";
    await tell(HELLO + stateOf(GUEST, data));
    await network.clock.advance(seconds(1));
    expect(ask(network, two, requestNodeState(GUEST))[0].data).toBe(data);
    expect(two.dncp.nodes[2].tlvs).toEqual([{ type: 0x7f01, value: "x" }]);
  });

  test("a new sequence number for the same data needs no fetch, and ages add up", async () => {
    const { network, one, tell, clock } = await alone();
    await tell(HELLO + stateOf(GUEST, PEERS_WITH_ONE));
    const { nodes } = one.dncp;
    await tell(
      stateOf(GUEST, "", { sequence: 2, ageMs: 3000, hash: network.profile.hash(PEERS_WITH_ONE) }),
    );
    await clock.advance(950);
    const [state] = ask(network, one, requestNodeState(GUEST));
    expect([state.sequence, clock.now() - state.originatedAt]).toEqual([2, 4000]);
    expect(one.dncp.nodes).toBe(nodes);
  });

  test("a peer is asked again three times at most, and not once it has answered", async () => {
    const { network, tell, clock } = await alone();
    const timesAsked = () =>
      network.sent.filter(({ asksForNodes }) => asksForNodes.size > 0).length;
    const listing = HELLO + stateOf(GUEST, "", { hash: "12345678" });
    await tell(listing);
    await clock.advance(seconds(5));
    expect(timesAsked()).toBe(4);
    await tell(listing);
    await tell(guestSays("guest"));
    await clock.advance(seconds(5));
    expect(timesAsked()).toBe(5);
  });

  test("a hash that differs resets no Trickle, and is asked about once in Imin (§4.3, §4.4)", async () => {
    const { network, one, clock } = await alone();
    await clock.advance(minutes(1));
    network.sent = [];
    for (let count = 0; count < 100; count++) {
      one.hear(networkState("mismatch"), `stranger ${count}`);
      await clock.advance(10);
    }
    expect(network.sent.filter(({ asksForNetwork }) => asksForNetwork)).toHaveLength(5);
    expect(network.sent.filter(({ to }) => !to).length).toBeLessThanOrEqual(1);
  });
});

describe("sequence numbers and identifiers (§4.4)", () => {
  test("sequence numbers wrap around", async () => {
    expect([isBefore(2 ** 32 - 1, 0), isBefore(0, 2 ** 32 - 1), isBefore(5, 5)]).toEqual([
      true,
      false,
      false,
    ]);
    const { one, tell } = await alone();
    await tell(guestSays("before", { sequence: 2 ** 32 - 1 }));
    await tell(guestSays("after", { sequence: 1 }));
    await tell(guestSays("before", { sequence: 2 ** 32 - 1 }));
    expect(one.notes).toEqual(["1", "after"]);
  });

  test("a node reclaims its identifier with a step of 1000, even across the wrap", async () => {
    const { network, one, tell } = await alone();
    for (const [sequence, next] of [
      [2 ** 31 - 10, 2 ** 31 + 990],
      [2 ** 32 - 100, 900],
      [900, 1900],
      [7, 1900],
    ]) {
      await tell(stateOf(u32(1), "ghost", { sequence, ageMs: minutes(1) }));
      expect(ask(network, one, REQUEST_NETWORK_STATE)).toMatchObject([
        { id: u32(1), sequence: next },
      ]);
    }
    expect(one.dncp.counters).toMatchObject({ reclaims: 3, collisions: 0 });
  });

  test("a node that is outbid again and again by fresh data takes another identifier", async () => {
    const { one, tell } = await alone();
    for (const sequence of [5000, 7000, 9000]) await tell(stateOf(u32(1), "rival", { sequence }));
    expect(one.dncp.id).not.toBe(u32(1));
    expect(one.dncp.nodes.map(({ id }) => id)).toEqual([one.dncp.id]);
    expect(one.notes).toEqual(["1"]);
  });

  test("a node that restarts with other endpoints does not wait for its old data to be forgotten", async () => {
    const network = new Network();
    const [one, , three] = await network.build(["a"], ["a", "b"], ["b"]);
    for (let count = 0; count < 20; count++) {
      one.dncp.publish([note(`${count}`)]);
      await network.clock.advance(500);
    }
    one.dncp.stop();
    one.start({ firstEndpoint: 5, says: "again" });
    await network.clock.advance(seconds(3));
    expect(three.notes).toEqual(["again", "2", "3"]);
  });

  test("data is republished after 48 days, and older data leads nowhere (§4.6, §7.2.3)", async () => {
    const trickle = { shortestMs: 200, doublings: 22, redundancy: 1 };
    const { network, one, tell, clock } = await alone({
      trickle,
      keepAlive: undefined,
      expectsNegativeAges: false,
    });
    const far = u32(98);
    await tell(
      HELLO +
        stateOf(GUEST, PEERS_WITH_ONE + peerTlv({ id: far, endpoint: 1 }, 8)) +
        stateOf(far, peerTlv({ id: GUEST, endpoint: 8 }, 1)),
    );
    const sequence = () => ask(network, one, requestNodeState(u32(1)))[0].sequence;
    const first = sequence();
    await clock.advance(hours(48 * 24));
    expect([sequence(), one.dncp.nodes.length]).toEqual([first, 3]);
    await clock.advance(hours(2 * 24));
    expect([sequence(), one.dncp.nodes.length]).toEqual([first + 1, 2]);
  });
});

describe("peers and reachability (§4.5, §4.6, §6.1)", () => {
  test("multicast makes no peer, and is answered by unicast within Imin/2", async () => {
    const { network, one, clock } = await alone();
    network.sent = [];
    one.hear(HELLO + networkState(one.dncp.networkHash), "stranger", "multicast");
    expect(network.sent).toEqual([]);
    await clock.advance(100);
    expect(network.sent.filter(({ to }) => to)).toMatchObject([
      { to: "stranger", asksForNetwork: true },
    ]);
    expect(one.endpoint.peers).toEqual([]);
  });

  test("a node is reached only by Peer TLVs that match both ways, and is not shown until then", async () => {
    const { network, one, tell } = await alone();
    await tell(HELLO + stateOf(GUEST, peerTlv({ id: u32(1), endpoint: 2 }, 7)));
    expect(one.dncp.nodes).toMatchObject([{ id: u32(1), peerings: [] }]);
    expect(ask(network, one, requestNodeState(GUEST))).toEqual([]);
    await tell(guestSays("guest", { sequence: 2 }));
    expect(one.notes).toEqual(["1", "guest"]);
  });

  test.each([
    [seconds(59), []],
    [seconds(61), [GUEST]],
  ])("an unreachable node's data is kept for the grace period (%i ms)", async (awayMs, fetched) => {
    const { network, one, tell, clock } = await alone();
    await tell(HELLO + stateOf(GUEST, PEERS_WITH_ONE));
    one.endpoint.drop({ id: GUEST, endpoint: 7 });
    await clock.advance(awayMs);
    await tell(HELLO + stateOf(GUEST, "", { hash: network.profile.hash(PEERS_WITH_ONE) }));
    expect(network.sent.flatMap(({ asksForNodes }) => [...asksForNodes])).toEqual(fetched);
  });

  test.each([
    [undefined, 20_000],
    [1000, 1000],
    [100_000, 100_000],
  ])(
    "a silent peer goes after 2.1 of its own keep-alive intervals (%s)",
    async (keepAliveMs, intervalMs) => {
      const { network, one, clock } = await alone();
      const two = network.add(["a"], { keepAliveMs });
      await clock.advance(minutes(10));
      two.dncp.stop();
      const lastHeardAt = network.sent.findLast(({ from }) => from === 2).at;
      await clock.advance(lastHeardAt + 2.1 * intervalMs - 10 - clock.now());
      expect(one.notes).toEqual(["1", "2"]);
      await clock.advance(50);
      expect(one.notes).toEqual(["1"]);
    },
  );

  test("a node that sends no keep-alives is no peer by datagram", async () => {
    const { network, one, clock } = await alone();
    network.add(["a"], { keepAliveMs: 0 });
    await clock.advance(seconds(20));
    expect(one.endpoint.peers).toEqual([]);
  });

  test("a multicast hash that differs is no sign of life (§6.1.4)", async () => {
    const { one, tell, clock } = await alone();
    await tell(guestSays("guest"));
    for (let count = 0; count < 45; count++) {
      one.hear(HELLO + networkState("mismatch"), "stranger", "multicast");
      await clock.advance(seconds(1));
    }
    expect(one.notes).toEqual(["1"]);
  });
});

describe("bad input", () => {
  test.each([
    ["a wrong hash", guestSays("guest", { hash: "mismatch" })],
    ["a datagram that is cut short", guestSays("guest") + "\0\x04\0\x08cut"],
    ["a TLV too short for its type", HELLO + encodeTlv({ type: 5, value: GUEST })],
    ["too much data", guestSays("x".repeat(9000))],
  ])("%s is ignored and counted", async (_, input) => {
    const { one, tell } = await alone();
    await tell(input);
    expect([one.notes, one.dncp.counters.ignored]).toEqual([["1"], 1]);
  });

  test("one sender may bring 512 nodes, and leaves room for others", async () => {
    const { network, one, tell } = await alone();
    const idAt = (index: number) => (index < 0 ? u32(1) : u32(99 + index));
    for (let index = 0; index < 600; index++) {
      const back = index === 0 ? PEERS_WITH_ONE : peerTlv({ id: idAt(index - 1), endpoint: 8 }, 7);
      await tell(
        HELLO + stateOf(idAt(index), back + peerTlv({ id: idAt(index + 1), endpoint: 7 }, 8)),
      );
    }
    expect(one.dncp.nodes).toHaveLength(1 + 512);
    await network.build(["a"]);
    expect(one.notes).toEqual(["1", "2"]);
    expect(Math.max(...network.sent.map(({ size }) => size))).toBeLessThanOrEqual(1232);
  });

  test("unreachable nodes from many senders give way to real ones", async () => {
    const { network, one } = await alone();
    for (let index = 0; index < 3000; index++)
      one.hear(stateOf(u32(100 + index), "junk"), `stranger ${index % 9}`);
    await network.build(["a"]);
    expect(one.notes).toEqual(["1", "2"]);
  });

  test("peers are limited for an address and for an endpoint, and crowd out no data", async () => {
    const network = new Network();
    const [one] = await network.build(["a", "b"]);
    const hello = (index: number) =>
      Buffer.from(nodeEndpoint({ id: u32(100 + index), endpoint: 1 }), "latin1");
    for (let port = 0; port < 300; port++)
      one.endpoint.receive(hello(port), { address: "one", port }, "unicast");
    expect(one.endpoint.peers).toHaveLength(4);
    for (let index = 0; index < 300; index++)
      one.endpoint.receive(hello(index), { address: `host ${index}`, port: 1 }, "unicast");
    expect(one.endpoint.peers).toHaveLength(128);
    const large = note("x".repeat(5900));
    expect(one.dncp.publish([large, note("y".repeat(100))])).toEqual([note("y".repeat(100))]);
    const [two] = await network.build(["b"]);
    expect(two.notes).toEqual([large.value, "2"]);
  });

  test("a flood of multicast gets few replies, and a peer's still gets one (§10)", async () => {
    const { network, one, tell, clock } = await alone();
    await tell(guestSays("guest"), "peer");
    network.sent = [];
    for (let count = 0; count < 1000; count++)
      one.hear(REQUEST_NETWORK_STATE, `stranger ${count}`, "multicast");
    for (let count = 0; count < 1000; count++) one.hear(REQUEST_NETWORK_STATE, "peer", "multicast");
    await clock.advance(100);
    const replies = network.sent.filter(({ to }) => to);
    expect([replies.length, replies.filter(({ to }) => to === "peer").length]).toEqual([32 + 2, 2]);
  });

  test("one asker is sent at most 2 MiB in a second", async () => {
    const { one, clock } = await alone();
    one.dncp.publish([note("x".repeat(5000))]);
    await clock.advance(50);
    const before = one.dncp.counters.bytesSent;
    for (let count = 0; count < 1000; count++) one.hear(requestNodeState(u32(1)).repeat(10));
    expect((one.dncp.counters.bytesSent - before) / (2 << 20)).toBeCloseTo(1, 1);
  });
});
