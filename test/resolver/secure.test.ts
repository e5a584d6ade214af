import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { parseServer } from "../../src/config/values.js";
import { Address } from "../../src/core/address.js";
import { decodeMessage } from "../../src/dns/decode.js";
import { encodeMessage } from "../../src/dns/encode.js";
import { frame, listenForMessages } from "../../src/dns/framing.js";
import { SecureChannels } from "../../src/resolver/secure/channels.js";
import { queryFor } from "../sim/client.js";
import { seconds } from "../sim/clock.js";
import { SimLink, World } from "../sim/world.js";
import { records } from "../support/records.js";

/** A router and an upstream, which answers `N.example` after N milliseconds. */
async function setUp(scheme: string) {
  const world = new World();
  const { clock } = world;
  const wan = new SimLink("wan");
  const router = world.addHost("router").attach("wan0", wan, { addresses: ["203.0.113.2/24"] });
  const host = world.addHost("upstream").attach("eth0", wan, { addresses: ["203.0.113.54/24"] });
  const server = parseServer(`${scheme}://203.0.113.54#dns.example`);
  const upstream = {
    connections: [],
    asked: [],
    encode: (reply) => encodeMessage(reply),
    response: {},
  };

  const answer = (connection, bytes, send, request?) => {
    const query = decodeMessage(bytes);
    const [{ name }] = query.questions;
    upstream.asked.push({ ...request, id: query.id, size: bytes.length });
    const answers = records(`${name} 300 A 192.0.2.1`);
    const reply = upstream.encode({ ...query, flags: { response: true }, answers });
    if (!connection.isSilent) clock.after(Number(name.first), () => send(reply));
  };
  const accept = (transport) => {
    const connection = {
      from: `${transport.peer.address}`,
      isOpen: true,
      close: () => transport.destroy(),
    };
    upstream.connections.push(connection);
    const close = () => (connection.isOpen = false);
    if (scheme === "tls") {
      const send = (reply) => transport.write(frame(reply));
      return listenForMessages(transport, (bytes) => answer(connection, bytes, send), close);
    }
    const headers = { "content-type": "application/dns-message" };
    const request = (exchange) => {
      const send = (body) => exchange.respond({ status: 200, headers, body, ...upstream.response });
      exchange.listen({
        data: (bytes) => answer(connection, bytes, send, exchange),
        end() {},
        close() {},
      });
    };
    transport.listen({ request, close });
  };
  await (scheme === "tls" ? host.listenTcp(server, accept) : host.listenHttps(server, accept));

  const channels = new SecureChannels(router);
  const heard = [];
  const start = (name: string, more = {}) =>
    channels.exchange({ ...server, ...more }, queryFor(`${name}.example`), (reply, trouble) =>
      heard.push(reply ? reply.answers[0].name.first : trouble),
    );
  const ask = (name = "10", more = {}) =>
    clock.until(
      new Promise((resolve) =>
        channels.exchange({ ...server, ...more }, queryFor(`${name}.example`), (reply, trouble) =>
          resolve(reply ? `${reply.answers[0].name.first} for ${reply.answers[0].ttl}` : trouble),
        ),
      ),
    );
  const open = () => upstream.connections.map(({ isOpen }) => isOpen);
  return { clock, wan, router, host, upstream, channels, heard, start, ask, open };
}

describe.each(["tls", "https"])("over %s", (scheme) => {
  test("queries share one connection, are padded, and are answered in any order", async () => {
    const { clock, upstream, heard, start, open } = await setUp(scheme);
    for (const name of ["300", "100", "200"]) start(name);
    await clock.advance(seconds(10));
    start("1");
    await clock.advance(seconds(1));
    expect(heard).toEqual(["100", "200", "300", "1"]);
    expect(upstream.asked.map(({ size }) => size)).toEqual([128, 128, 128, 128]);
    expect(open()).toEqual([true]);
  });

  test("each source address has its own connection, and there are 64 at most", async () => {
    const { upstream, ask, open } = await setUp(scheme);
    for (let host = 100; host < 170; host++)
      await ask("1", { source: Address.of(`203.0.113.${host}`) });
    expect(upstream.connections[69].from).toBe("203.0.113.169");
    expect(open().filter(Boolean)).toHaveLength(64);
  });

  test("an idle connection is closed, and leaves no timer", async () => {
    const { clock, ask, open } = await setUp(scheme);
    await ask();
    await clock.advance(seconds(29));
    expect(open()).toEqual([true]);
    await clock.advance(seconds(2));
    expect([open(), clock.pendingTimers]).toEqual([[false], 0]);
  });

  test("a query that crosses the server's close is sent again, but only once", async () => {
    const { clock, upstream, heard, start, ask } = await setUp(scheme);
    await ask();
    upstream.connections[0].close();
    expect(await ask()).toBe("10 for 300");

    start("1000");
    for (const index of [1, 2]) {
      await clock.advance(100);
      upstream.connections[index].close();
    }
    await clock.advance(seconds(5));
    expect([heard, upstream.connections.length]).toEqual([["it closed the connection"], 3]);
  });

  test("a connection that has gone silent is replaced in time for the query", async () => {
    const { clock, upstream, ask, open } = await setUp(scheme);
    await ask();
    upstream.connections[0].isSilent = true;
    const askedAt = clock.now();
    expect(await ask()).toBe("10 for 300");
    expect(clock.now() - askedAt).toBeLessThan(2100);
    expect(open()).toEqual([false, true]);
  });

  test("silence is noticed even if every query is withdrawn, and a late reply is not silence", async () => {
    const { clock, upstream, heard, start, ask, open } = await setUp(scheme);
    const askImpatiently = async () => {
      const stop = start("500");
      await clock.advance(100);
      stop();
      await clock.advance(seconds(3));
    };
    await ask();
    await askImpatiently();
    expect(open()).toEqual([true]);
    upstream.connections[0].isSilent = true;
    await askImpatiently();
    expect([open(), heard]).toEqual([[false], []]);
  });

  test("a slow answer still comes", async () => {
    const { ask } = await setUp(scheme);
    expect(await ask("20000")).toBe("20000 for 300");
  });

  test("a bad certificate is reported, nothing is sent, and a handshake is tried once a second", async () => {
    const { clock, wan, host, upstream, heard, start, ask } = await setUp(scheme);
    let handshakes = 0;
    host.faultInCertificate = ({ name }) => (handshakes++, `not for ${name}`);
    expect(await ask()).toBe("not for dns.example");
    start("1");
    expect(heard).toEqual([]);
    await clock.advance(seconds(1));
    expect([heard, handshakes]).toEqual([["not for dns.example"], 1]);
    expect([upstream.asked, wan.packets]).toEqual([[], []]);

    host.faultInCertificate = () => undefined;
    expect(await ask()).toBe("10 for 300");
  });

  test("a handshake that hangs is given up", async () => {
    const { wan, host, ask } = await setUp(scheme);
    wan.partition(host);
    expect(await ask()).toBe("it does not finish a TLS handshake");
  });

  test("what was trusted with no date, or by other authorities, is checked again", async () => {
    const { clock, host, channels, ask, open } = await setUp(scheme);
    const checks = [];
    host.faultInCertificate = ({ earliestDate, authorities }) =>
      void checks.push([earliestDate, authorities]);
    clock.epoch = 0;
    await ask();
    await ask();
    clock.epoch = Date.UTC(2027, 0);
    await ask();
    channels.trust("other");
    await ask();
    channels.trust("other");
    await ask();
    expect(checks).toEqual([
      [Date.UTC(2026, 11), undefined],
      [undefined, undefined],
      [undefined, "other"],
    ]);
    expect(open()).toEqual([false, false, true]);
  });

  test("a connection takes 2,048 queries at once", async () => {
    const { clock, heard, start } = await setUp(scheme);
    for (let count = 0; count <= 2048; count++) start("100");
    await clock.advance(seconds(1));
    expect(heard).toEqual(["too many queries are waiting for it", ...Array(2048).fill("100")]);
  });

  test("stopping closes everything, and nobody hears more", async () => {
    const { clock, channels, heard, start, open } = await setUp(scheme);
    start("100");
    await clock.advance(50);
    channels.stop();
    await clock.advance(100);
    expect([heard, open(), clock.pendingTimers]).toEqual([[], [false], 0]);
  });

  test("a damaged reply never throws, and is heard of once at most", () =>
    fc.assert(
      fc.asyncProperty(fc.nat(), fc.uint8Array({ maxLength: 40 }), async (at, rubbish) => {
        const { clock, upstream, heard, start } = await setUp(scheme);
        upstream.encode = (reply) =>
          Buffer.concat([encodeMessage(reply).subarray(0, at % 28), rubbish]);
        start("1");
        await clock.advance(seconds(10));
        expect(heard.length).toBeLessThan(2);
      }),
      { numRuns: 100 },
    ));
});

const toAnotherQuestion = (reply) =>
  encodeMessage({ ...reply, questions: queryFor("other.example").questions });

test("over TLS, a reply with the right ID and another question is not taken", async () => {
  const { clock, upstream, heard, start } = await setUp("tls");
  upstream.encode = toAnotherQuestion;
  start("1");
  await clock.advance(seconds(1));
  expect([upstream.asked.length, heard]).toEqual([1, []]);
});

test("over HTTPS, a query is posted to the certificate's name with ID 0, and Age lowers the TTLs", async () => {
  const { upstream, ask } = await setUp("https");
  upstream.response = { headers: { "content-type": "application/dns-message", age: "250" } };
  expect(await ask()).toBe("10 for 50");
  expect(upstream.asked).toMatchObject([
    { method: "POST", authority: "dns.example", target: "/dns-query", id: 0 },
  ]);
});

test.each([
  [{ response: { status: 302 } }, "it answers with HTTP status 302"],
  [{ response: { headers: { "content-type": "text/html" } } }, "its response is not DNS"],
  [{ response: { body: Buffer.from("no") } }, "its reply cannot be read"],
  [{ encode: toAnotherQuestion }, "it answers another question"],
])("over HTTPS, %j is reported as: %s", async (habit, trouble) => {
  const { upstream, ask } = await setUp("https");
  Object.assign(upstream, habit);
  expect([await ask(), upstream.asked.length]).toEqual([trouble, 1]);
});
