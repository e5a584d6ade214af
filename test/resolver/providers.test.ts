import { describe, expect, test } from "vitest";
import { makeEdns } from "../../src/dns/message.js";
import { Name } from "../../src/dns/name.js";
import { simulatedHome } from "../sim/home.js";
import { records } from "../support/records.js";

const SETTINGS = `
  resolver.validate = false
  [[upstreams]]
  pvd = "a.example"
  servers = ["203.0.113.53", "203.0.113.55", "203.0.113.56"]
  source = "203.0.113.3"
  [[upstreams]]
  pvd = "b.example"
  servers = ["203.0.113.54"]
  prefixes = ["203.0.113.4/32"]`;

const choosing = (value: string, code = 65_010) => ({
  edns: makeEdns({ options: [{ code, value }] }),
});
const via = (pvd: string, code?: number) => choosing(Name.parse(pvd).wire, code);

async function setUp(more = "") {
  const home = await simulatedHome({ settings: more + SETTINGS });
  home.router.change("wan0", { addresses: [2, 3, 4].map((host) => `203.0.113.${host}/24`) });
  const [a1, b] = home.upstreams;
  const a = [a1, await home.upstreamAt("203.0.113.55"), await home.upstreamAt("203.0.113.56")];
  await home.clock.advance(10);
  b.tamper = (reply) => ({
    ...reply,
    answers: records(`${reply.questions[0].name} A 198.51.100.2`),
  });
  return { ...home, a, b, laptop: home.on("lan").client };
}

test("one question never goes to the same provider twice running (§6.1)", async () => {
  const { laptop, a, b } = await setUp();
  for (const server of [...a, b]) server.tamper = () => undefined;
  await laptop.ask("www.example.com");
  const order = [...a, b]
    .flatMap(({ asked, address }) => asked.map(({ at }) => ({ at, address })))
    .sort((x, y) => x.at - y.at);
  expect(order.map(({ address }) => address.split(".")[3])).toEqual(["53", "54", "55", "54"]);
});

describe("the provisioning-domain option", () => {
  test("picks one provider, which is asked from its own address and has its own cache", async () => {
    const { laptop, a, b } = await setUp();
    for (let again = 0; again < 3; again++) {
      expect((await laptop.ask("www.example.com", "A", via("B.example"))).data).toEqual([
        "198.51.100.2",
      ]);
      expect((await laptop.ask("www.example.com", "A", via("a.example"))).data).toEqual([
        "198.51.100.80",
      ]);
    }
    const sources = (servers) =>
      servers.flatMap(({ asked }) => asked.map(({ from }) => `${from.address}`));
    expect([sources(a), sources([b])]).toEqual([["203.0.113.3"], ["203.0.113.4"]]);
    await laptop.ask("www.example.com");
    expect(sources([...a, b])).toHaveLength(3);
  });

  test("is echoed, and is not passed upstream", async () => {
    const { laptop, b } = await setUp();
    const more = via("b.example");
    expect((await laptop.ask("www.example.com", "A", more)).message.edns.options).toEqual(
      more.edns.options,
    );
    expect(b.asked[0].query.edns.options.map(({ code }) => code)).not.toContain(65_010);
  });

  test("never falls back on another provider", async () => {
    const { laptop, a, b } = await setUp();
    b.tamper = () => undefined;
    expect((await laptop.ask("www.example.com", "A", via("b.example"))).rcode).toBe("SERVFAIL");
    expect(a.flatMap(({ asked }) => asked)).toEqual([]);
  });

  test("is refused for a provider that is unknown, and leaves the home's names alone", async () => {
    const { laptop } = await setUp();
    expect(await laptop.ask("www.example.com", "A", via("c.example"))).toMatchObject({
      rcode: "REFUSED",
      error: "0 no such provisioning domain",
    });
    expect((await laptop.ask("attic.home.arpa", "A", via("c.example"))).rcode).toBe("NOERROR");
  });

  test.each(["", "\x01a", "\x01a\0\0", "\xc0\x0c"])("is FORMERR if it holds %j", async (value) => {
    expect((await (await setUp()).laptop.ask("www.example.com", "A", choosing(value))).rcode).toBe(
      "FORMERR",
    );
  });

  test("can have another number, and works in recursive mode", async () => {
    const { laptop } = await setUp('code-points.pvd-option = 65020\nresolver.mode = "recursive"');
    expect((await laptop.ask("www.example.com", "A", via("b.example", 65_020))).data).toEqual([
      "198.51.100.2",
    ]);
  });
});

test("a source address that the machine lacks is reported", async () => {
  const { laptop, router } = await setUp();
  router.change("wan0", { addresses: ["203.0.113.2/24"] });
  expect((await laptop.ask("www.example.com", "A", via("a.example"))).rcode).toBe("SERVFAIL");
  expect(router.logged).toContain(
    "Upstream 203.0.113.53:53 cannot be asked from 203.0.113.3, which this machine does not have.",
  );
});
