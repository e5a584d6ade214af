import { describe, expect, test } from "vitest";
import { queryFor, SimClient } from "../sim/client.js";
import { minutes, seconds } from "../sim/clock.js";
import { simulatedFarm } from "../sim/farm.js";
import { DO, without } from "../sim/internet.js";

const ADDRESS = ["198.51.101.1"];
const statesAt = ({ status }) => status.members.map(({ name, state }) => `${name} ${state}`);

/** Every node has the zone's keys and servers, so that a resolution is one round trip. */
async function warmFarm(size: number, description = {}) {
  const farm = await simulatedFarm(size, description);
  for (const [n, { client }] of farm.nodes.entries()) await client.ask(farm.namesAt(n, 40).at(-1));
  return farm;
}

describe.each(["prefetch", "passive"])("with %s", (strategy) => {
  test("a dead home costs one short wait, and its other names none", async () => {
    const { nodes, namesAt } = await warmFarm(3, { strategy });
    const [first, ...others] = namesAt(2, 6);
    await nodes[2].node.stop();
    const { data, tookMs } = await nodes[0].client.ask(first);
    expect(data).toEqual(ADDRESS);
    expect(tookMs).toBeGreaterThan(200);
    expect(tookMs).toBeLessThan(300);
    expect(statesAt(nodes[0])).toEqual(["node0 active", "node1 active", "node2 silent"]);
    for (const name of others) expect((await nodes[0].client.ask(name)).tookMs).toBeLessThan(30);
  });

  test("one that dies in the middle of a resolution loses no query", async () => {
    const { nodes, namesAt, shop, clock, rack } = await warmFarm(2, { strategy });
    shop.server.delayMs = 400;
    const reply = nodes[0].client.start(queryFor(namesAt(1)[0]));
    await clock.advance(300);
    rack.partition(nodes[1].host);
    expect((await clock.until(reply)).data).toEqual(ADDRESS);
  });

  test("a slow upstream is not taken for a dead home", async () => {
    const { nodes, namesAt, shop, total } = await warmFarm(2, { strategy });
    shop.server.delayMs = 600;
    expect((await nodes[0].client.ask(namesAt(1)[0])).data).toEqual(ADDRESS);
    expect(total("fallbacks")).toBe(0);
  });

  test("a home that cannot get its answer is waited for a second, and stays a member", async () => {
    const { nodes, namesAt } = await warmFarm(2, { strategy });
    const send = nodes[1].host.sendDatagram.bind(nodes[1].host);
    nodes[1].host.sendDatagram = (from, to, ...rest) => to.port !== 53 && send(from, to, ...rest);
    const { data, tookMs } = await nodes[0].client.ask(namesAt(1)[0]);
    expect([data, Math.round(tookMs / 250)]).toEqual([ADDRESS, 4]);
    expect(statesAt(nodes[0])).toEqual(["node0 active", "node1 active"]);
  });

  test("a home that is refused upstream costs no query", async () => {
    const { nodes, namesAt } = await warmFarm(2, { strategy });
    const send = nodes[1].host.sendDatagram.bind(nodes[1].host);
    nodes[1].host.sendDatagram = (from, to, bytes, refused) =>
      to.port === 53 ? queueMicrotask(refused) : send(from, to, bytes);
    for (const name of namesAt(1, 3)) expect(await nodes[0].client.data(name)).toEqual(ADDRESS);
  });

  test.each([400, -400])(
    "a home whose date is %i days out neither fails names nor passes them unchecked",
    async (days) => {
      const { nodes, namesAt, addNode, clock } = await warmFarm(2, { strategy });
      await addNode({}, 2, days * 86_400_000);
      for (let round = 0; round < 5; round++) {
        expect(await nodes[0].client.ask(namesAt(2)[0], "A", DO)).toMatchObject({
          rcode: "NOERROR",
          isAuthentic: true,
        });
        await clock.advance(seconds(1));
      }
    },
  );

  test("with a fifth of the nodes' datagrams lost, every query is answered", async () => {
    const { nodes, clock, world } = await warmFarm(4, { strategy });
    for (const { host } of nodes) {
      const send = host.sendDatagram.bind(host);
      host.sendDatagram = (from, to, ...rest) =>
        (to.port !== 5380 || !world.random.chance(0.2)) && send(from, to, ...rest);
    }
    const replies = [];
    for (let n = 0; n < 200; n++) {
      replies.push(nodes[n % 4].client.start(queryFor(`x${n % 70}.all.shop.org`)));
      await clock.advance(20);
    }
    for (const { data } of await clock.until(Promise.all(replies))) expect(data).toEqual(ADDRESS);
  });
});

test("a node that was cut off is given its names again", async () => {
  const { nodes, rack, clock } = await warmFarm(2);
  rack.partition(nodes[1].host);
  await clock.advance(minutes(1));
  expect(statesAt(nodes[0])).toEqual(["node0 active", "node1 silent"]);
  rack.heal();
  await clock.advance(seconds(2));
  expect(statesAt(nodes[0])).toEqual(["node0 active", "node1 active"]);
});

test("one that can be heard and cannot hear is soon left alone", async () => {
  const { nodes, namesAt, clock } = await warmFarm(2);
  const [send, names] = [nodes[0].host.sendDatagram.bind(nodes[0].host), namesAt(1, 30)];
  nodes[0].host.sendDatagram = (from, to, ...rest) => to.port !== 5380 && send(from, to, ...rest);
  await clock.advance(seconds(5));
  for (const name of names) {
    expect((await nodes[0].client.ask(name)).tookMs).toBeLessThan(30);
    await clock.advance(500);
  }
});

test("one query cannot get round its budget by way of other nodes", async () => {
  const { nodes, shop, asked } = await warmFarm(8);
  shop.server.tamper = (reply, query) =>
    query.questions[0].type === "A" ? without("RRSIG", "NSEC")(reply) : reply;
  const before = asked().length;
  expect(await nodes[0].client.rcode(`${"x.".repeat(110)}all.shop.org`)).toBe("SERVFAIL");
  // Its home tries, and then the node that was asked.
  expect(asked().length - before).toBeLessThanOrEqual(2 * 128);
});

test("one that etcd has lost stays while it answers, and is forgotten when it does not", async () => {
  const { nodes, roll, publish, clock } = await warmFarm(2);
  roll.clear();
  roll.set(nodes[1].node.card.key, "junk");
  publish();
  await clock.advance(minutes(1));
  expect(statesAt(nodes[0])).toEqual(["node0 active", "node1 active"]);
  await nodes[1].node.stop();
  await clock.advance(seconds(12));
  expect(statesAt(nodes[0])).toEqual(["node0 active"]);
});

test("a node that restarts takes the place of its last run at once", async () => {
  const { nodes, addNode, namesAt, total } = await warmFarm(2);
  await nodes[1].node.stop();
  await addNode({}, 1);
  await nodes[0].client.ask(namesAt(1)[0]);
  expect([nodes[1].figures.taken, total("fallbacks")]).toEqual([1, 0]);
  expect(statesAt(nodes[0])).toEqual(["node0 active", "node1 active"]);
});

test("a node that drains finishes what it has begun, is sent no more, and leaves no socket", async () => {
  const { nodes, namesAt, shop, clock } = await warmFarm(2);
  const [theirs, own, later] = namesAt(1, 3);
  shop.server.delayMs = 700;
  const replies = [nodes[0].client.start(queryFor(theirs)), nodes[1].client.start(queryFor(own))];
  await clock.advance(10);
  const drained = nodes[1].node.drain();
  await clock.advance(10);
  expect(statesAt(nodes[0])).toEqual(["node0 active", "node1 leaving"]);
  replies.push(nodes[0].client.start(queryFor(later)));
  await clock.advance(400);
  replies.push(nodes[1].client.start(queryFor("latecomer.all.shop.org")));

  for (const { data } of await clock.until(Promise.all(replies))) expect(data).toEqual(ADDRESS);
  await clock.until(drained);
  expect(nodes[0].figures).toMatchObject({ forwarded: 1, fallbacks: 0 });
  expect(nodes[1].host.openSockets).toBe(0);
});

describe("who is believed", () => {
  test.each([
    [{ secret: "somebody else's secret" }, "it has another secret"],
    [
      { resolver: 'forward-local-zones = ["shop.org"]' },
      "it validates by other settings or trust anchors",
    ],
    [{ resolver: "validate = false" }, "it validates by other settings or trust anchors"],
  ])("a node with %o is refused and named, and runs alone", async (description, reason) => {
    const { nodes, addNode, total } = await warmFarm(2);
    const stranger = await addNode(description);
    expect(nodes[0].status.refused).toEqual([{ name: "node2", address: "10.0.0.12:5380", reason }]);
    expect(nodes[0].host.logged).toContain(`Node node2 at 10.0.0.12:5380 is refused: ${reason}.`);
    for (let n = 0; n < 10; n++)
      expect(await stranger.client.data(`y${n}.all.shop.org`)).toEqual(ADDRESS);
    expect(total("taken")).toBe(0);
  });

  test("one whose settings change is out until they agree again", async () => {
    const { nodes, clock } = await warmFarm(2);
    const exception = { resolver: 'negative-trust-anchors = "shop.org"' };
    await nodes[1].reconfigure(exception);
    expect(nodes.map(statesAt)).toEqual([["node0 active"], ["node1 active"]]);
    await nodes[0].reconfigure(exception);
    await clock.advance(seconds(1));
    expect(statesAt(nodes[0])).toEqual(["node0 active", "node1 active"]);
  });

  async function withRecordedQuery() {
    const farm = await warmFarm(3);
    const { nodes, rack, namesAt } = farm;
    rack.packets.length = 0;
    await nodes[0].client.ask(namesAt(1)[0]);
    const packet = rack.packets.find(({ to, bytes }) => to.port === 5380 && bytes.includes("shop"));
    const play = async (bytes = packet.bytes, n = 1) => {
      nodes[0].client.host.sendDatagram(packet.from, nodes[n].node.members.own.endpoint, bytes);
      await farm.clock.advance(5);
    };
    return { ...farm, packet, play };
  }

  test("a message is good once, at one run of one node", async () => {
    const { nodes, play, packet, addNode, total } = await withRecordedQuery();
    await play();
    await play(packet.bytes, 2);
    expect([total("taken"), nodes[1].status.messages.replayed]).toEqual([1, 1]);
    await nodes[1].node.stop();
    await addNode({}, 1);
    await play();
    expect(total("taken")).toBe(0);
  });

  test("no byte of it can be changed", async () => {
    const { nodes, play, packet } = await withRecordedQuery();
    for (const at of packet.bytes.keys())
      await play(packet.bytes.map((byte, index) => (index === at ? byte ^ 1 : byte)));
    expect(nodes[1].status.messages.forged).toBe(packet.bytes.length);
    expect(nodes[1].figures.taken).toBe(1);
    expect(
      nodes[1].host.logged.filter((line) => line.includes("10.0.0.10:5380 is refused")),
    ).toHaveLength(1);
  });

  test("one that has been held back is dropped", async () => {
    const { nodes, namesAt, clock } = await warmFarm(2);
    const [{ host, client }, home] = nodes;
    const [send, held] = [host.sendDatagram.bind(host), []];
    host.sendDatagram = (from, to, bytes) =>
      to.port === 5380 ? held.push([from, to, bytes]) : send(from, to, bytes);
    await client.ask(namesAt(1)[0]);
    await clock.advance(seconds(2));
    send(...held.find(([, , bytes]) => bytes.includes("shop")));
    await clock.advance(10);
    expect([home.figures.taken, home.status.messages.stale]).toEqual([0, 1]);
  });

  test("an outsider gets no answer, and a client can change nothing", async () => {
    const { nodes, outside, total } = await warmFarm(2);
    const before = total("queries");
    expect(
      await new SimClient(outside("stranger", "203.0.113.9"), "10.0.0.10").rcode("a.all.shop.org"),
    ).toBe("no reply");
    expect(total("queries")).toBe(before);
    expect((await nodes[0].client.ask("shop.org", "SOA", { opcode: 5 })).rcode).toBe("REFUSED");
    expect((await nodes[0].client.askByTcp(queryFor("shop.org", "AXFR"))).rcode).toBe("REFUSED");
  });
});

test("a burst goes in few datagrams, none too large", async () => {
  const { nodes, namesAt, rack, clock } = await warmFarm(2);
  rack.packets.length = 0;
  await clock.until(
    Promise.all(namesAt(1, 100).map((name) => nodes[0].client.start(queryFor(name)))),
  );
  const sent = rack.packets.filter(
    ({ to, sender }) => to.port === 5380 && sender === nodes[0].host,
  );
  expect(sent.length).toBeLessThan(10);
  expect(Math.max(...sent.map(({ bytes }) => bytes.length))).toBeLessThanOrEqual(1400);
});
