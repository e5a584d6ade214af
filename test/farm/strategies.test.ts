import { describe, expect, test } from "vitest";
import { queryFor } from "../sim/client.js";
import { minutes, seconds } from "../sim/clock.js";
import { simulatedFarm } from "../sim/farm.js";
import { DO } from "../sim/internet.js";

const SHARING = ["forward", "stateless", "passive", "replicate", "active", "prefetch"];
const NAMES = Array.from({ length: 12 }, (_, n) => `n${n}.all.shop.org`);

async function askAll({ nodes }, name: string, times = 1) {
  for (let round = 0; round < times; round++)
    for (const { client } of nodes) await client.ask(name);
}

test("independent nodes each resolve every name", async () => {
  const farm = await simulatedFarm(4, { strategy: "independent" });
  await askAll(farm, NAMES[0], 2);
  expect(farm.timesAsked(`${NAMES[0]}. A`)).toBe(4);
  expect(farm.total("forwarded")).toBe(0);
});

describe.each(SHARING)("%s", (strategy) => {
  test("each name goes upstream once, as do its zone's keys, and every client is told that it is authentic", async () => {
    const farm = await simulatedFarm(4, { strategy });
    for (const name of NAMES) {
      for (const { client } of farm.nodes)
        expect(await client.ask(name, "A", DO)).toMatchObject({
          isAuthentic: true,
          data: expect.arrayContaining(["198.51.101.1"]),
        });
      expect(farm.timesAsked(`${name}. A`)).toBe(1);
    }
    expect(farm.shop.server.asked.filter((each) => each.endsWith("DNSKEY"))).toHaveLength(1);
    expect(farm.total("resolutions")).toBe(NAMES.length);
  });

  test("so it does when all ask at once, by TCP too", async () => {
    const farm = await simulatedFarm(3, { strategy });
    const query = queryFor(NAMES[0]);
    const byUdp = farm.nodes.map(({ client }) => client.start(query));
    const byTcp = farm.nodes.map(({ client }) => client.connect());
    for (const { send } of byTcp) send(query);
    await farm.clock.advance(seconds(1));
    const replies = [...(await Promise.all(byUdp)), ...byTcp.flatMap(({ replies }) => replies)];
    expect(replies.map(({ data }) => data)).toEqual(Array(6).fill(["198.51.101.1"]));
    expect(farm.timesAsked(`${NAMES[0]}. A`)).toBe(1);
  });

  test("a bogus name fails everywhere with its reason, and CD still gets it", async () => {
    const farm = await simulatedFarm(3, { strategy });
    await askAll(farm, NAMES[1]);
    farm.shop.validity = [-2000, -1000];
    const [name] = farm.namesAt(2, 2).filter((each) => each !== NAMES[1]);
    const unchecked = { flags: { recursionDesired: true, checkingDisabled: true } };
    for (const { client } of farm.nodes) {
      expect(await client.ask(name)).toMatchObject({
        rcode: "SERVFAIL",
        error: expect.stringMatching(/^7 /),
      });
      expect((await client.ask(name, "A", unchecked)).data).toEqual(["198.51.101.1"]);
      expect((await client.ask(name)).rcode).toBe("SERVFAIL");
    }
  });

  test("TTLs only fall, whichever node is asked, and however slow the way between them", async () => {
    const farm = await simulatedFarm(3, { strategy });
    const name = "a.brief.shop.org";
    await farm.nodes[0].client.ask(name);
    farm.rack.latencyMs = 40;
    const fetchedBy = farm.clock.now();
    while (farm.clock.now() - fetchedBy < seconds(14)) {
      for (const { client } of farm.nodes) {
        const ageSeconds = Math.floor((farm.clock.now() - fetchedBy) / 1000);
        expect((await client.ask(name)).ttls[0]).toBeLessThanOrEqual(20 - ageSeconds);
      }
    }
    expect(farm.timesAsked(`${name}. A`)).toBe(1);
  });
});

test("forward keeps nothing, and passive keeps what it has been told", async () => {
  for (const [strategy, forwarded] of [
    ["forward", 3],
    ["passive", 1],
  ] as const) {
    const { nodes, namesAt } = await simulatedFarm(2, { strategy });
    for (let n = 0; n < 3; n++) await nodes[0].client.ask(namesAt(1)[0]);
    expect(nodes[0].figures.forwarded).toBe(forwarded);
  }
});

test("the target of many aliases is resolved once, at its own home", async () => {
  const farm = await simulatedFarm(4);
  await farm.addZone("alias.org", "* CNAME cdn.all.shop.org.");
  for (let n = 0; n < 12; n++)
    expect((await farm.nodes[n % 4].client.ask(`www${n}.alias.org`)).data).toContain(
      "198.51.101.1",
    );
  expect(farm.timesAsked("cdn.all.shop.org. A")).toBe(1);
});

test("replicate: the neighbours answer by themselves, and have the name when its home dies", async () => {
  const farm = await simulatedFarm(4, { strategy: "replicate", farm: "replicas = 1" });
  const [name] = farm.namesAt(3);
  await farm.nodes[3].client.ask(name);
  await farm.clock.advance(100);
  expect(farm.total("copies")).toBe(1);
  await askAll(farm, name);
  expect(farm.total("forwarded")).toBe(2);

  await farm.nodes.pop().node.stop();
  await farm.clock.advance(seconds(5));
  await askAll(farm, name);
  expect(farm.timesAsked(`${name}. A`)).toBe(1);
});

describe("the head", () => {
  /** Three names of the last node's are popular, and one of each other's less so. */
  async function withTraffic(description) {
    const farm = await simulatedFarm(3, description);
    const [hot, warm] = [farm.namesAt(2, 3), [farm.namesAt(0)[0], farm.namesAt(1)[0]]];
    for (const name of hot) await askAll(farm, name, 20);
    for (const name of warm) await askAll(farm, name, 3);
    await farm.clock.advance(seconds(3));
    return { ...farm, hot, heads: () => farm.nodes.map(({ figures }) => figures.head) };
  }

  test("prefetch has the whole farm's most popular, wherever their homes are", async () => {
    const farm = await withTraffic({ farm: "head = 3" });
    expect(farm.heads()).toEqual([0, 0, 3]);
    const before = farm.total("forwarded");
    for (const name of farm.hot) await askAll(farm, name);
    expect(farm.total("forwarded")).toBe(before);
  });

  test("active has each home's own", async () => {
    expect((await withTraffic({ strategy: "active", farm: "head-each = 2" })).heads()).toEqual([
      1, 1, 2,
    ]);
  });

  test("a node that joins is sent a name the first time that it has to ask", async () => {
    const farm = await withTraffic({});
    const { client, node } = await farm.addNode();
    const stayed = farm.hot.filter((name) => farm.namesAt(2, 20).includes(name));
    for (let round = 0; round < 3; round++) {
      await client.ask(stayed[0]);
      await farm.clock.advance(200);
    }
    expect(node.crew.figures.forwarded).toBe(1);
  });

  test("it is fresh on every node before it runs out, and is let go when nobody asks", async () => {
    const farm = await simulatedFarm(3);
    const name = "a.brief.shop.org";
    await askAll(farm, name, 2);
    await farm.clock.advance(seconds(2));
    const forwarded = farm.total("forwarded");
    for (let second = 0; second < 100; second++) {
      const { tookMs, ttls } = await farm.nodes[second % 3].client.ask(name);
      expect([tookMs, ttls[0] > 2]).toEqual([2, true]);
      await farm.clock.advance(998);
    }
    expect(farm.total("forwarded")).toBe(forwarded);
    expect(farm.timesAsked(`${name}. A`)).toBe(7);

    await farm.clock.advance(minutes(6));
    expect(farm.total("head")).toBe(0);
  });

  test("names that mean nothing on the internet are never fetched for it", async () => {
    const farm = await simulatedFarm(2);
    for (const name of ["1.0.0.10.in-addr.arpa", "nas.home.arpa", "printer.local"])
      await askAll(farm, name, 5);
    await farm.clock.advance(seconds(30));
    expect(await farm.nodes[0].client.rcode("nas.home.arpa")).toBe("NXDOMAIN");
    expect(farm.asked()).toEqual([]);
  });
});

test("a front end resolves nothing, and its table evens out what the hash would not", async () => {
  const farm = await simulatedFarm(3, { strategy: "independent" });
  const { client, node } = await farm.addNode({ strategy: "front-end" });
  const names = farm.namesAt(1, 12);
  const takenIn = async (rounds: number) => {
    const before = farm.nodes.map(({ figures }) => figures.taken);
    for (let round = 0; round < rounds; round++) for (const name of names) await client.ask(name);
    return farm.nodes.map(({ figures }, n) => figures.taken - before[n]);
  };
  expect(await takenIn(4)).toEqual([0, 48, 0, 0]);
  await farm.clock.advance(seconds(6));
  expect(await takenIn(4)).toEqual([16, 16, 16, 0]);
  expect(node.crew.figures.resolutions).toBe(0);
});

test("nodes that do not validate share their answers too, apart by the DO bit", async () => {
  const farm = await simulatedFarm(3, { resolver: "validate = false" });
  for (let round = 0; round < 4; round++) {
    for (const { client } of farm.nodes) {
      expect((await client.ask(NAMES[0])).answers).toHaveLength(1);
      expect((await client.ask(NAMES[0], "A", DO)).answers).toHaveLength(2);
    }
    await farm.clock.advance(seconds(1));
  }
  expect([farm.timesAsked(`${NAMES[0]}. A`), farm.total("head")]).toEqual([2, 2]);
});
