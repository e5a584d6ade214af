import { describe, expect, test } from "vitest";
import { CustomTlv, HNCP_PROFILE } from "../../src/dncp.js";
import { networkState } from "../../src/dncp/message.js";
import { decodeTlvs } from "../../src/dncp/tlv.js";
import { minutes, seconds } from "../sim/clock.js";
import { Network, note, remote } from "./network.js";

describe("unicast datagrams (RFC 7787 §4.2, §6.1.3)", () => {
  test("a node that is told one address joins, and each peer has its own keep-alives", async () => {
    const network = new Network();
    const hub = network.add(["a"], { multicast: undefined });
    const spokes = [2, 3].map(() =>
      network.add(["a"], { multicast: undefined, remotes: [remote(1)] }),
    );
    await network.clock.advance(minutes(10));
    expect(spokes[0].notes).toEqual(["1", "2", "3"]);
    expect(network.sent.filter(({ to }) => !to)).toEqual([]);
    spokes[1].dncp.stop();
    await network.clock.advance(seconds(43));
    expect([hub.notes, spokes[0].notes]).toEqual([
      ["1", "2"],
      ["1", "2"],
    ]);
    network.sent = [];
    await network.clock.advance(minutes(1));
    expect(new Set(network.sent.map(({ from, to }) => `${from}>${to}`))).toEqual(
      new Set(["1>2", "2>1"]),
    );
  });
});

describe("streams (§4.2)", () => {
  test("changes go at once, nothing goes when idle, and a peer goes with its stream", async () => {
    const network = new Network();
    const [one, two, three, four] = await network.build([], [], ["a"], ["a"]);
    const close = network.connect(one, two);
    network.connect(two, three);
    await network.clock.advance(seconds(2));
    expect(four.notes).toEqual(["1", "2", "3", "4"]);
    one.dncp.publish([note("news")]);
    await network.clock.advance(20);
    expect(three.notes[0]).toBe("news");

    await network.clock.advance(seconds(1));
    const { sent } = two.dncp.counters;
    await network.clock.advance(minutes(10));
    expect(two.dncp.counters.sent).toBe(sent);
    close();
    await network.clock.advance(20);
    expect([one.notes, three.notes]).toEqual([["news"], ["2", "3", "4"]]);
  });

  test("a hash that stays different is asked about, with back-off", async () => {
    const network = new Network();
    const [one] = await network.build([]);
    const types = [];
    const write = (bytes) => types.push(...decodeTlvs(bytes).tlvs.map(({ type }) => type));
    const session = one.dncp.attachStreams({ id: 1 }).open({ address: "", write });
    const { tlvs } = decodeTlvs(Buffer.from(networkState("mismatch"), "latin1"));
    for (let count = 0; count < 100; count++) session.receive(tlvs);
    await network.clock.advance(seconds(8));
    expect(types).toEqual([3, 4, 5, 1, 1, 1, 1]);
  });
});

describe("read-only clients (Appendix A.1)", () => {
  test.each([
    ["multicast", (network) => network.add(["b"], { isReadOnly: true })],
    [
      "unicast",
      (network) =>
        network.add(["b"], { isReadOnly: true, multicast: undefined, remotes: [remote(2)] }),
    ],
    [
      "a stream",
      (network) => {
        const client = network.add([], { isReadOnly: true });
        network.connect(client, network.nodes[1]);
        return client;
      },
    ],
  ])("one follows the network by %s, and adds nothing to it", async (_, addClient) => {
    const network = new Network();
    const [one] = await network.build(["a"], ["a", "b"]);
    await network.clock.advance(minutes(1));
    const hash = one.dncp.networkHash;
    const client = addClient(network);
    await network.clock.advance(seconds(1));
    expect([client.notes, client.dncp.networkHash]).toEqual([["1", "2"], hash]);
    await network.clock.advance(minutes(5));
    expect([client.notes, one.dncp.networkHash]).toEqual([["1", "2"], hash]);
    one.dncp.publish([note("news")]);
    await network.clock.advance(seconds(21));
    expect(client.notes).toEqual(["news", "2"]);
    expect(() => client.dncp.publish([])).toThrow(/read-only/);
  });

  test("one looks through another node when its first has gone", async () => {
    const network = new Network();
    const nodes = await network.build(["a"], ["a"]);
    const client = network.add(["a"], { isReadOnly: true });
    await network.clock.advance(seconds(1));
    const [first, other] =
      client.endpoint.peers[0].id === nodes[0].dncp.id ? nodes : nodes.toReversed();
    first.dncp.stop();
    await network.clock.advance(seconds(50));
    expect(client.notes).toEqual([`${other.number}`]);
  });
});

describe("dense links (§6.2)", () => {
  async function crowd(count: number) {
    const network = new Network({ denseAbove: 4 });
    await network.build(...Array(count).fill(["a"]));
    await network.clock.advance(minutes(5));
    const peerCounts = () => network.nodes[0].dncp.nodes.map(({ peerings }) => peerings.length);
    return { network, peerCounts };
  }

  test("up to the bound, each node peers with every other", async () => {
    expect((await crowd(5)).peerCounts()).toEqual([4, 4, 4, 4, 4]);
  });

  test("beyond it each peers with the highest, which alone multicasts, and that is stable", async () => {
    const { network, peerCounts } = await crowd(8);
    const hash = network.nodes[0].dncp.networkHash;
    network.sent = [];
    await network.clock.advance(minutes(10));
    expect(peerCounts()).toEqual([1, 1, 1, 1, 1, 1, 1, 7]);
    expect(new Set(network.sent.filter(({ to }) => !to).map(({ from }) => from))).toEqual(
      new Set([8]),
    );
    expect(network.nodes[0].dncp.networkHash).toBe(hash);
  });

  test("the highest changes as nodes come and go, and a link that thins is a mesh again", async () => {
    const { network, peerCounts } = await crowd(6);
    const [newcomer] = await network.build(["a"]);
    expect(peerCounts()).toEqual([1, 1, 1, 1, 1, 1, 6]);
    newcomer.dncp.stop();
    await network.clock.advance(seconds(50));
    expect(peerCounts()).toEqual([1, 1, 1, 1, 1, 5]);
    for (const { dncp } of network.nodes.slice(2, 5)) dncp.stop();
    await network.clock.advance(minutes(2));
    expect(peerCounts()).toEqual([2, 2, 2]);
  });
});

describe("the options of draft-ietf-homenet-dncp", () => {
  const URI = "http://example.com/author/json-for-dncp";

  test("a Custom TLV is known by its URI's hash, in data and in exchanges (§7.2.4)", async () => {
    const network = new Network({ hasCustomTlv: true });
    const [json, other] = [URI, "mailto:author@example.com"].map(
      (uri) => new CustomTlv(network.profile, uri),
    );
    const heard = [];
    const one = network.add(["a"]);
    const two = network.add(["a"], { onCustom: (tlv) => heard.push(json.unwrap(tlv)) });
    one.dncp.publish([json.wrap("{}")]);
    one.endpoint.send(json.wrap("[]"), remote(2));
    await network.clock.advance(seconds(2));
    const [tlv] = two.dncp.nodes[0].tlvs;
    expect(tlv).toEqual({ type: 6, value: `${network.profile.hash(URI)}{}` });
    expect([json.unwrap(tlv), other.unwrap(tlv), heard]).toEqual(["{}", undefined, ["[]"]]);
    expect(() => new CustomTlv(HNCP_PROFILE, URI)).toThrow(/no Custom TLV/);
  });

  const FRAGMENTED = {
    idBytes: 5,
    fragments: { numberBytes: 1, dataBytes: 1000 },
    limits: { ...HNCP_PROFILE.limits, dataBytes: 200_000 },
  };
  const large = (letter: string, last = letter) => [
    note(letter.repeat(50_000)),
    note(`${letter.repeat(50_000)}${last}`),
  ];

  test("data beyond 64 KB goes in small datagrams, and is never seen half changed (§6.3)", async () => {
    const network = new Network(FRAGMENTED);
    const [one, , three] = await network.build(["a"], ["a", "b"], ["b"]);
    Object.assign(network.link("a"), { loss: 0.05, jitterMs: 30 });
    const seen = new Set();
    three.dncp.onChange = () =>
      seen.add([...new Set(three.dncp.nodes[0].tlvs.map(({ value }) => value).join(""))].join(""));
    for (const tlvs of [large("a"), large("b"), [note("c")], large("d")]) {
      expect(one.dncp.publish(tlvs)).toEqual([]);
      await network.clock.advance(seconds(20));
      expect(three.dncp.nodes[0].tlvs).toEqual(tlvs);
      expect(three.dncp.networkHash).toBe(one.dncp.networkHash);
    }
    expect([...seen]).toEqual(["a", "b", "c", "d"]);
    expect(Math.max(...network.sent.map(({ size }) => size))).toBeLessThanOrEqual(1232);
  });

  test("only the fragments that have changed are fetched", async () => {
    const network = new Network(FRAGMENTED);
    const [one, two] = await network.build(["a"], ["a"]);
    one.dncp.publish(large("a"));
    await network.clock.advance(seconds(5));
    network.sent = [];
    one.dncp.publish(large("a", "z"));
    await network.clock.advance(seconds(5));
    expect(two.dncp.nodes[0].tlvs).toEqual(large("a", "z"));
    expect(network.sent.flatMap(({ asksForNodes }) => [...asksForNodes])).toEqual([
      "\0\0\0\x01\x64",
    ]);
  });
});
