/** The DNS service on real loopback sockets, with a router whose answers the test decides. */
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { readdirSync, readFileSync } from "node:fs";
import fc from "fast-check";
import { expect, onTestFinished, test, vi } from "vitest";
import { Address } from "../../src/core/address.js";
import { positive } from "../../src/dns/answer.js";
import { decodeMessage } from "../../src/dns/decode.js";
import { encodeMessage } from "../../src/dns/encode.js";
import { makeEdns } from "../../src/dns/message.js";
import { Name } from "../../src/dns/name.js";
import { makeRecord } from "../../src/dns/record.js";
import { loadAddon } from "../../src/net/native/addon.js";
import { systemPlatform } from "../../src/net/system.js";
import { DnsService } from "../../src/routing/dns-service.js";
import { Listeners } from "../../src/routing/listeners.js";
import { queryFor } from "../sim/client.js";
import { describeIfAvailable } from "../support/needs.js";
import { records } from "../support/records.js";

const [HOME, GUEST, OUTSIDER] = ["127.0.0.1", "127.0.0.2", "127.0.0.3"];
const [BULK, ...EXTRAS] = records(`
  . 300 TXT ${`${"x".repeat(200)} `.repeat(3)}
  example. 60 NS ns.example.
  ns.example. 60 A 192.0.2.53`);

/** Spells out all that it was told, so that a reply served across any of it shows. */
function answerTo({ question: { name, type }, viewer, dnssecOk, checkingDisabled, pvd }) {
  const told = [name.key, type, viewer.link, dnssecOk, checkingDisabled, pvd?.key]
    .join()
    .slice(0, 255);
  const answers = [
    makeRecord(name.folded, "TXT", 300, { strings: [told] }),
    makeRecord(name.folded, "MX", 300, { preference: 1, target: name.folded.parent }),
    ...(type === "TXT" ? [{ ...BULK, name: name.folded }] : []),
  ];
  return { ...positive(answers, EXTRAS), isAuthentic: true };
}

function makeService(platform, shelfLife?: object) {
  const lookUp = vi.fn((query) => ({ ...answerTo(query), shelfLife }));
  const registrar = { handle: async (request) => ({ ...request, flags: { response: true } }) };
  const service = new DnsService(platform, { router: { lookUp }, registrar });
  service.gate = ({ address }) =>
    String(address) === OUTSIDER
      ? undefined
      : { viewer: { kind: "link", link: String(address) }, sender: { key: address.bytes } };
  return { service, lookUp };
}

async function serve(sockets: string, threads: number, shelfLife: object = { until: Infinity }) {
  const system = systemPlatform(console, sockets);
  const network = { ...system.network, listenTcp: async () => () => {} };
  const { service, lookUp } = makeService({ ...system, network }, shelfLife);
  const bound = vi.spyOn(service.counter ?? network, "bindUdp");
  const listeners = new Listeners(network, service, undefined);
  const listen = async (count: number) => {
    expect(await listeners.listenOn([{ address: Address.of(HOME), port: 0 }], count)).toEqual([]);
    port = (await bound.mock.results.at(-1).value).port;
  };
  let port: number;
  await listen(threads);
  onTestFinished(() => listeners.listenOn([]));

  const clientAt = async (address: string) => {
    const socket = createSocket("udp4").bind(0, address);
    await once(socket, "listening");
    onTestFinished(() => void socket.close());
    const heard: Buffer[] = [];
    socket.on("message", (bytes) => heard.push(bytes));
    const send = (bytes: Uint8Array) => socket.send(bytes, port, HOME);
    const ask = async (bytes: Uint8Array): Promise<Buffer> => {
      send(bytes);
      return (await once(socket, "message"))[0];
    };
    return { address, heard, send, ask };
  };
  return { service, lookUp, listeners, listen, clientAt, system };
}

const WWW = encodeMessage(queryFor("www.example"));

const anyQuery = fc
  .record({
    id: fc.nat(0xffff),
    name: fc.mixedCase(
      fc.constantFrom(".", "www.example", "a.z.example", "@[.example", "`{.example"),
    ),
    type: fc.constantFrom("A", "TXT", "HTTPS", "TYPE97"),
    flags: fc.constantFrom(
      {},
      { recursionDesired: true },
      { checkingDisabled: true },
      { authenticData: true },
    ),
    edns: fc.option(
      fc.record({
        version: fc.constant(0),
        udpBytes: fc.constantFrom(0, 700, 4096),
        dnssecOk: fc.boolean(),
        options: fc.constantFrom(
          ...[[], [], [], []],
          [{ code: 65010, value: Name.parse("isp-a").wire }],
          [{ code: 65010, value: Name.parse("isp-b").wire }],
          [{ code: 65001, value: "" }],
          [{ code: 12, value: "\0\0\0" }],
        ),
      }),
      { nil: undefined, freq: 3 },
    ),
  })
  .map(({ name, type, ...more }) => encodeMessage(queryFor(name, type, more)));

const anyDamage = fc.oneof(
  fc.tuple(fc.nat(), fc.nat(7)).map(
    ([at, bit]) =>
      (bytes: Buffer) =>
        bytes.map((byte, index) => (index === at % bytes.length ? byte ^ (1 << bit) : byte)),
  ),
  fc.tuple(fc.nat(), fc.constantFrom(0, 1, 63, 64, 0xc0, 0xff)).map(
    ([at, value]) =>
      (bytes: Buffer) =>
        bytes.with(at % bytes.length, value),
  ),
  fc.nat().map((at) => (bytes: Buffer) => bytes.subarray(0, at % bytes.length)),
  fc.uint8Array({ maxLength: 300 }).map((tail) => (bytes: Buffer) => Buffer.concat([bytes, tail])),
);

for (const [sockets, threads] of [
  ["native", 1],
  ["native", 3],
  ["portable", 1],
] as const) {
  const isNative = sockets === "native";
  const lacking = isNative && !loadAddon() ? "the addon is not built" : undefined;

  describeIfAvailable(`${sockets} sockets with threads = ${threads}`, lacking, () => {
    test("any query, whole or garbled, gets the bytes that working it out would give", async () => {
      const { service, lookUp, clientAt, system } = await serve(sockets, threads);
      const slow = makeService(system);
      const clients = [await clientAt(HOME), await clientAt(GUEST)];
      let replies = 0;

      await fc.assert(
        fc.asyncProperty(
          anyQuery,
          fc.array(anyDamage, { maxLength: 5 }),
          async (query, damages) => {
            for (const bytes of [query, query, ...damages.map((damage) => damage(query))]) {
              for (const { address, ask, send } of clients) {
                const from = { address: Address.of(address), port: 1 };
                const expected = await slow.service.handle(bytes, { from, transport: "udp" });
                if (expected) expect(await ask(bytes)).toEqual(expected);
                else send(bytes);
                replies += Number(expected !== undefined);
              }
            }
          },
        ),
      );
      await expect.poll(() => service.counters).toEqual(slow.service.counters);
      expect(clients.flatMap(({ heard }) => heard)).toHaveLength(replies);
      expect(lookUp.mock.calls.length).toBeLessThan(slow.lookUp.mock.calls.length * 0.7);
    });

    test("every spelling hits one entry, which the addon serves by itself", async () => {
      const { service, lookUp, clientAt } = await serve(sockets, threads);
      const handle = vi.spyOn(service, "handle");
      const { ask } = await clientAt(HOME);
      for (const name of ["wWw.eXample.", "www.example.", "WWW.EXAMPLE."]) {
        const { questions, answers } = decodeMessage(await ask(encodeMessage(queryFor(name))));
        expect([...questions, ...answers].map((each) => String(each.name))).toEqual([
          name,
          name,
          name,
        ]);
        expect(String(answers[1].data.target)).toBe("example.");
      }
      expect(lookUp).toHaveBeenCalledTimes(1);
      expect(handle).toHaveBeenCalledTimes(isNative ? 1 : 3);
      expect(service.counters.queries).toBe(3);
    });

    test("TTLs fall in every section, and the OPT record stays as it is", async () => {
      const agesFrom = performance.now() - 20_000;
      const { lookUp, clientAt } = await serve(sockets, threads, { agesFrom, until: Infinity });
      const { ask } = await clientAt(HOME);
      const edns = makeEdns({ dnssecOk: true });
      for (let again = 0; again < 2; again++) {
        const reply = decodeMessage(
          await ask(encodeMessage(queryFor("www.example", "A", { edns }))),
        );
        const age = 300 - reply.answers[0].ttl;
        expect(age).toBeGreaterThanOrEqual(20);
        expect(age).toBeLessThanOrEqual(Math.ceil((performance.now() - agesFrom) / 1000));
        expect(reply.additionals.map(({ ttl }) => ttl)).toEqual([60 - age, 60 - age]);
        expect(reply.edns).toEqual(edns);
      }
      expect(lookUp).toHaveBeenCalledTimes(1);
    });

    test("an outsider gets nothing, and nor does a client once the gate has shut on it", async () => {
      const { service, clientAt } = await serve(sockets, threads);
      const [client, outsider] = [await clientAt(HOME), await clientAt(OUTSIDER)];
      for (let again = 0; again < 2; again++) {
        await client.ask(WWW);
        outsider.send(WWW);
      }
      await expect.poll(() => service.counters.outsiders).toBe(2);

      service.gate = () => undefined;
      service.forgetReplies();
      client.send(WWW);
      await expect.poll(() => service.counters).toMatchObject({ queries: 2, outsiders: 3 });
      expect([client.heard.length, outsider.heard.length]).toEqual([2, 0]);
    });

    test("a secondary is never given the SOA that was shelved for its link", async () => {
      const { service, clientAt } = await serve(sockets, threads);
      const [neighbour, secondary] = [await clientAt(HOME), await clientAt(GUEST)];
      const edition = Buffer.from("the edition's SOA");
      const isSecondary = ({ address }) => String(address) === secondary.address;
      service.gate = ({ address }) => ({
        viewer: { kind: "home" },
        sender: { key: address.bytes },
      });
      service.transfers = {
        senderAt: (from) => (isSecondary(from) ? { key: from.address.bytes } : undefined),
        answer: (_, { from }) => (isSecondary(from) ? [edition].values() : undefined),
      };
      const soa = encodeMessage(queryFor("home.arpa", "SOA"));
      for (let again = 0; again < 2; again++) {
        expect(await neighbour.ask(soa)).not.toEqual(edition);
        expect(await secondary.ask(soa)).toEqual(edition);
      }
    });

    test("a reply that is spoiled or forgotten is worked out again", async () => {
      const listeners = new Set<() => void>();
      const onSpoiled = (each) => (listeners.add(each), () => listeners.delete(each));
      const { service, lookUp, clientAt } = await serve(sockets, threads, {
        until: Infinity,
        onSpoiled,
      });
      const { ask } = await clientAt(HOME);
      await ask(WWW);
      for (const change of [() => [...listeners][0](), () => service.forgetReplies()]) {
        change();
        expect(listeners.size).toBe(0);
        await ask(WWW);
        await ask(WWW);
      }
      expect(lookUp).toHaveBeenCalledTimes(3);
    });

    test("a burst is answered in full while the shelf changes under it", async () => {
      const { service, clientAt } = await serve(sockets, threads);
      const { send, ask, heard } = await clientAt(HOME);
      const first = await ask(WWW);
      for (let round = 1; round <= 10; round++) {
        for (let n = 0; n < 50; n++) send(WWW);
        await new Promise(setImmediate);
        if (round % 2) service.forgetReplies();
        await expect.poll(() => heard.length, { interval: 5 }).toBe(1 + 50 * round);
      }
      expect(heard.filter((reply) => !reply.equals(first))).toEqual([]);
      expect(service.counters.queries).toBe(501);
    });
  });
}

test.each([
  ["padding", 12, "\0".repeat(40)],
  ["a client subnet", 8, "\0\x01\0\0"],
  ["a keepalive", 11, ""],
])("a query with %s shares the shelved reply of one without", (_, code, value) => {
  const { service, lookUp } = makeService(systemPlatform(console), { until: Infinity });
  const client = { from: { address: Address.of(HOME), port: 1 }, transport: "tls" };
  const ask = (...options) =>
    service.handle(
      encodeMessage(queryFor("www.example", "A", { id: 1, edns: makeEdns({ options }) })),
      client,
    );
  expect(ask({ code, value })).toEqual(ask());
  expect(lookUp).toHaveBeenCalledTimes(1);
});

describeIfAvailable("threads", loadAddon() ? undefined : "the addon is not built", () => {
  test("come and go with their socket, and leave no descriptor open", async () => {
    const { listen, listeners, clientAt } = await serve("native", 1);
    const { ask } = await clientAt(HOME);
    const reply = await ask(WWW);
    const count = (what: string) => readdirSync(`/proc/self/${what}`).length;
    const [tasks, descriptors] = [count("task"), count("fd")];

    for (const threads of [4, 2]) {
      await listen(threads);
      await expect.poll(() => count("task")).toBe(tasks + threads);
      expect(await ask(WWW)).toEqual(reply);
    }
    await listeners.listenOn([]);
    await expect.poll(() => [count("task"), count("fd")]).toEqual([tasks, descriptors - 1]);
  });

  test("take little of the address space, which a 32-bit router is short of", async () => {
    const { listen } = await serve("native", 1);
    const largeMappings = () =>
      Array.from(readFileSync("/proc/self/maps", "utf8").matchAll(/^(\w+)-(\w+)/gm)).filter(
        ([, start, end]) => parseInt(end, 16) - parseInt(start, 16) >= 2 << 20,
      ).length;
    const before = largeMappings();
    await listen(64);
    expect(largeMappings() - before).toBeLessThan(32);
  });
});
