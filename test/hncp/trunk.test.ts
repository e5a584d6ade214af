import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { fromByteString, toByteString } from "../../src/core/bytes.js";
import { nodeEndpoint } from "../../src/dncp/message.js";
import { encodeTlv, u32 } from "../../src/dncp/tlv.js";
import { Conversation } from "../../src/hncp/conversation.js";
import { Line } from "../../src/hncp/line.js";
import { minutes, seconds, VirtualClock } from "../sim/clock.js";
import { SimStream } from "../sim/stream.js";
import { announcement, Site, TestTrunk } from "./routers.js";

const MIB = 1 << 20;
const idle = () => {};

describe.each(["open", "secured"] as const)("%s", (mode) => {
  async function pair() {
    const site = new Site(mode);
    const [one, two] = await site.build(["a"], ["a"]);
    return { site, one, two, near: one.trunks[0], far: two.trunks[0] };
  }

  test("there is one trunk for each neighbour and link, and it lasts", async () => {
    const site = new Site(mode);
    const [one] = await site.build(["a", "b"], ["a", "b", "c"], ["a"], ["c"]);
    await site.clock.advance(minutes(5));
    expect(one.trunks.map(({ trunk }) => trunk.peer).sort()).toEqual([2, 2, 3].map(u32));
    expect(one.openTrunks).toHaveLength(3);
  });

  test("a trunk comes after its peer is among the nodes, and only if that runs Hearth", async () => {
    const site = new Site(mode);
    const one = await site.add("a").start();
    const two = await site.add("a").start({ says: announcement({ userAgent: "hnetd/1" }) });
    await site.clock.advance(seconds(30));
    expect([one.sees, one.trunks, two.trunks]).toEqual([[1, 2], [], []]);
    const known = [];
    for (const { hncp } of [one, two]) {
      hncp.onTrunk = ({ peer }) =>
        known.push(hncp.nodes.find(({ id }) => id === peer).announcement.hearth);
    }
    two.hncp.publish(announcement({ hearth: "2" }));
    await site.clock.advance(seconds(1));
    expect(known.sort()).toEqual(["1", "2"]);
  });

  test("messages of up to 2 MiB arrive whole and in order, and a slow reader is told by drain", async () => {
    const { site, near, far } = await pair();
    const sizes = [0, 1, 60_000, 60_001, 2 * MIB, 5];
    const messages = sizes.map((size) => Buffer.alloc(size, `${size} \xff`, "latin1"));
    expect(messages.map((message) => near.trunk.send(message)).slice(0, 3)).toEqual([
      true,
      true,
      true,
    ]);
    expect(near.trunk.send(Buffer.alloc(0))).toBe(false);
    await site.clock.advance(seconds(1));
    expect(far.messages.map(toByteString)).toEqual([...messages.map(toByteString), ""]);
    expect(near.drains).toBe(1);
    expect(() => near.trunk.send(Buffer.alloc(2 * MIB + 1))).toThrow(/too long/);
  });

  test("more than 32 MiB waiting closes it, though not from within send, and another follows", async () => {
    const { site, one, near, far } = await pair();
    for (let count = 0; count < 17; count++) near.trunk.send(Buffer.alloc(2 * MIB));
    expect(near.closes).toBe(0);
    await site.clock.advance(seconds(3));
    expect([near.closes, far.closes, one.openTrunks.length]).toEqual([1, 1, 1]);
  });

  test("closing it drops the peer at once, and both come back", async () => {
    const { site, one, two, near, far } = await pair();
    near.trunk.close();
    near.trunk.close();
    expect(near.closes).toBe(0);
    let fewest = 2;
    two.hncp.onChange = () => (fewest = Math.min(fewest, two.sees.length));
    await site.clock.advance(seconds(2));
    expect([near.closes, far.closes, fewest]).toEqual([1, 1, 1]);
    expect([one.sees, one.openTrunks.length, two.openTrunks.length]).toEqual([[1, 2], 1, 1]);
  });

  test("it keeps its peer while all multicast is lost", async () => {
    const { site, one, near } = await pair();
    site.link("a").loss = 1;
    await site.clock.advance(minutes(5));
    expect([one.sees, near.closes]).toEqual([[1, 2], 0]);
  });

  test("if both dial, both keep the same connection", async () => {
    const site = new Site(mode);
    const routers = [site.add("a"), site.add("a")];
    const dialled = [];
    let isHeld = true;
    for (const { host } of routers) {
      host.connectTcp = ({ address, port, source }) => {
        const { host: other } = routers.find((each) => each.address.equals(address));
        const ends = [
          { address, port, zone: host.ports[1].name },
          { address: source, port: 9, zone: other.ports[1].name },
        ];
        const [near, far] = SimStream.pair(site.clock, ...ends, () => !isHeld);
        dialled.push(host.name);
        other.accept(far);
        return near;
      };
      host.listenTcp = async (_, accept) => ((host.accept = accept), idle);
    }
    for (const router of routers) await router.start();
    await site.timeUntil(() => dialled.length === 2);
    isHeld = false;
    await site.clock.advance(minutes(1));
    const [near, far] = routers.map(({ openTrunks }) => openTrunks);
    near[0].trunk.send(Buffer.from("hello"));
    await site.clock.advance(10);
    expect([dialled, near.length, far.length, `${far[0].messages}`]).toEqual([
      ["router2", "router1"],
      1,
      1,
      "hello",
    ]);
  });
});

describe("open", () => {
  test("a connection is taken only from a peer's address, and only in that peer's name", async () => {
    const site = new Site("open");
    const [one, two] = await site.build(["a"], ["a"], ["a"]);
    const stranger = site.world
      .addHost("stranger")
      .attach("eth0", site.link("a"), { addresses: ["fe80::bad/64"] });
    const closed = [];
    for (const host of [stranger, two.host]) {
      const stream = host.connectTcp({
        address: one.address,
        port: 8231,
        zone: host.ports[1].name,
      });
      stream.listen({ data: idle, close: () => closed.push(host.name) });
      stream.write(
        fromByteString(
          nodeEndpoint({ id: u32(3), endpoint: 2 }) + encodeTlv({ type: 841, value: "\x02" }),
        ),
      );
    }
    await site.clock.advance(10);
    expect(closed).toEqual(["stranger"]);
    await site.clock.advance(seconds(6));
    expect([closed, one.trunks.length, one.openTrunks.length]).toEqual([
      ["stranger", "router2"],
      2,
      2,
    ]);
  });

  test("a neighbour whose port refuses stays a peer, and is called with back-off", async () => {
    const site = new Site("open");
    const [one, two] = [site.add("a"), site.add("a")];
    let dials = 0;
    for (const { host } of [one, two])
      host.listenTcp = async (local) =>
        Object.getPrototypeOf(host).listenTcp.call(
          host,
          local,
          (stream) => (dials++, stream.abort()),
        );
    for (const router of [one, two]) await router.start();
    await site.clock.advance(seconds(5));
    const { changes } = one;
    await site.clock.advance(minutes(10));
    expect([one.sees, one.changes, one.trunks]).toEqual([[1, 2], changes, []]);
    expect(dials).toBeLessThan(2 * 27);
  });
});

describe("a line", () => {
  function lineOn(clock) {
    const seen = { written: 0, closedAt: undefined };
    const stream = {
      listen: (events) => (seen.events = events),
      write: () => ++seen.written > 0,
      abort: idle,
    };
    new Line(clock, stream, Buffer.alloc(4), {
      receive: idle,
      close: () => (seen.closedAt = clock.now()),
    });
    return seen;
  }

  test("speaks every 2.5 s, and closes after 8 s without a byte", async () => {
    const clock = new VirtualClock();
    const seen = lineOn(clock);
    await clock.advance(seconds(7));
    seen.events.data(Buffer.alloc(1));
    await clock.advance(minutes(1));
    expect(seen).toMatchObject({ written: 5, closedAt: seconds(15) });
  });

  test("does not take a stall of our own for the other end's silence", async () => {
    const clock = new VirtualClock();
    let stalledMs = 0;
    const seen = lineOn({
      now: () => clock.now() + stalledMs,
      after: (...args) => clock.after(...args),
    });
    stalledMs = seconds(20);
    await clock.advance(2600);
    seen.events.data(Buffer.alloc(4));
    await clock.advance(seconds(7));
    expect(seen.closedAt).toBeUndefined();
  });

  test("closes in the end even if every timer is late", async () => {
    const clock = new VirtualClock();
    const seen = lineOn({
      now: () => clock.now(),
      after: (ms, action) => clock.after(ms + 400, action),
    });
    await clock.advance(seconds(15));
    expect(seen.closedAt).toBeDefined();
  });
});

describe("a conversation", () => {
  function converse(values: string[]) {
    let events, trunk: TestTrunk;
    const stream = { listen: (given) => (events = given), write: () => true, abort: idle };
    const conversation = new Conversation(new VirtualClock(), stream, 841, {
      receive: idle,
      close: idle,
    });
    conversation.offerTrunk("peer", (given) => (trunk = new TestTrunk(given)));
    for (const value of values) events.data(fromByteString(encodeTlv({ type: 841, value })));
    return { messages: trunk?.messages.map(toByteString), isClosed: conversation.line.isClosed };
  }

  test("ends at a message that is too long, or too early", () => {
    expect(converse(["\x02", ...Array(35).fill("\0".repeat(60_001))])).toEqual({
      messages: [],
      isClosed: true,
    });
    expect(converse(["\x01early", "\x02"])).toEqual({ messages: undefined, isClosed: true });
  });

  test("gives exactly the parts that were sent, and passes over kinds that it does not know", () => {
    const value = fc.tuple(fc.constantFrom("\0", "\x01", "\x02", "\x09"), fc.string());
    fc.assert(
      fc.property(fc.array(value), (list) => {
        const { messages } = converse(["\x02", "", ...list.map((each) => each.join("")), "\x01"]);
        expect(messages).toHaveLength(1 + list.filter(([kind]) => kind === "\x01").length);
        expect(messages.join("")).toBe(
          list.flatMap(([kind, part]) => (kind <= "\x01" ? part : [])).join(""),
        );
      }),
    );
  });
});
