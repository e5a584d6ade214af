import { expect, test } from "vitest";
import { statusOf } from "../../src/home/status.js";
import { SimClient } from "../sim/client.js";
import { seconds } from "../sim/clock.js";
import { simulatedHome } from "../sim/home.js";

const only = (domains: string[], servers = ["203.0.113.54"]) =>
  `[[upstreams]]\nservers = ${JSON.stringify(servers)}\ndomains = ${JSON.stringify(domains)}\n`;
const askedOf = (upstream) => upstream.asked.map(({ text }) => text.split(" ")[0]);

async function setUp(settings: string, files = {}) {
  const home = await simulatedHome({
    settings: `resolver.validate = false\n${settings}`,
    ...files,
  });
  const [general, special] = home.upstreams;
  const states = () => statusOf(home.hearth).upstreams.map(({ state }) => state);
  return { ...home, general, special, states, laptop: home.on("lan").client };
}

test("the longest domain wins, and the system's resolvers get the rest", async () => {
  const { laptop, general, special, upstreamAt, hearth } = await setUp(
    only(["many.example"]) + only(["lab.many.example"], ["203.0.113.55"]),
  );
  const lab = await upstreamAt("203.0.113.55");
  for (const name of ["many.example", "a.Many.example", "a.lab.many.example", "toomany.example"])
    await laptop.ask(name);
  expect(askedOf(special)).toEqual(["many.example.", "a.Many.example."]);
  expect(askedOf(lab)).toEqual(["a.lab.many.example."]);
  expect(askedOf(general)).toEqual(["toomany.example."]);
  expect(statusOf(hearth).upstreams.map(({ domains }) => domains)).toEqual([
    undefined,
    ["many.example"],
    ["lab.many.example"],
  ]);
});

test("a domain's servers stand in for each other, and nobody else does", async () => {
  const { laptop, general, special, states } = await setUp(
    only(["many.example"], ["203.0.113.99", "203.0.113.54"]),
  );
  expect(await laptop.data("a.many.example")).toEqual(["198.51.100.81"]);
  expect(states()).toEqual(["untried", "unresponsive", "answering"]);
  special.tamper = () => undefined;
  expect(await laptop.data("a.many.example")).toEqual(["198.51.100.81"]);
  expect(await laptop.rcode("b.many.example")).toBe("SERVFAIL");
  expect(general.asked).toEqual([]);
});

test("local zones go to a server that is named for them, less what the home has there", async () => {
  const { laptop, general, special } = await setUp(
    only(["168.192.in-addr.arpa", "1.10.in-addr.arpa", "lab.home.arpa", "onion"]),
    { hosts: "192.168.77.5 scope.lab.home.arpa" },
  );
  const theirs = [
    "9.77.168.192.in-addr.arpa.",
    "9.9.1.10.in-addr.arpa.",
    "a.lab.home.arpa.",
    "a.onion.",
  ];
  const ours = ["1.10.168.192.in-addr.arpa", "5.77.168.192.in-addr.arpa", "9.9.2.10.in-addr.arpa"];
  for (const name of [...theirs, ...ours]) await laptop.ask(name, "PTR");
  expect(await laptop.data("scope.lab.home.arpa")).toEqual(["192.168.77.5"]);
  expect(askedOf(special)).toEqual(theirs);
  expect(general.asked).toEqual([]);
});

test("a part of the home domain that has its own servers is closed to guests", async () => {
  const { on, special } = await setUp(
    `${only(["lab.home.arpa"])}[links.lan]\n[links.iot]\nrole = "guest"`,
  );
  expect(await on("iot").client.rcode("a.lab.home.arpa")).toBe("NXDOMAIN");
  expect(special.asked).toEqual([]);
});

test("a domain that gets its own servers loses what was cached from the others", async () => {
  const { laptop, special, reconfigure } = await setUp("");
  await laptop.ask("a.many.example");
  await reconfigure({ settings: only(["many.example"]) });
  await laptop.ask("a.many.example");
  expect(askedOf(special)).toEqual(["a.many.example."]);
});

test.each([
  ["its own domain", "192.168.20.1", "looping"],
  ["only other names", "203.0.113.54", "untried"],
])("a server that sends %s back to Hearth is seen for what it is", async (_, target, state) => {
  const { on, clock, states, reconfigure } = await setUp("");
  const other = on("iot").host("forwarder", ["192.168.20.53/24"]);
  const socket = await other.bindUdp(
    new SimClient(other, "192.168.20.53").server,
    async ({ bytes, from }) => {
      const isOwn = Buffer.from(bytes).includes("many");
      const reply = await new SimClient(other, isOwn ? target : "192.168.20.1").start(bytes);
      if (reply.bytes) socket.send(reply.bytes, from);
    },
  );
  await reconfigure({ settings: only(["many.example"], ["192.168.20.53"]) });
  await clock.advance(seconds(10));
  expect(states()[1]).toBe(state);
});
