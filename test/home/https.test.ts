import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { decodeMessage } from "../../src/dns/decode.js";
import { encodeMessage } from "../../src/dns/encode.js";
import { makeEdns } from "../../src/dns/message.js";
import { queryIn } from "../../src/routing/doh.js";
import { queryFor } from "../sim/client.js";
import { seconds } from "../sim/clock.js";
import { simulatedHome } from "../sim/home.js";
import { framesOn } from "../sim/http.js";

const HOUSE = {
  links: ["lan", "guest"],
  settings: 'resolver.validate = false\n[links.lan]\n[links.guest]\nrole = "guest"',
  zone: "nas 600 A 192.168.10.5\nstore 45 CNAME nas",
};

const POST = {
  method: "POST",
  target: "/dns-query",
  headers: { "content-type": "application/dns-message" },
};
const PADDED = { edns: makeEdns({ options: [{ code: 12, value: "\0\0" }] }) };

const wire = (name: string, more = {}) => encodeMessage(queryFor(name, "A", more));

function connect({ host, server }) {
  const responses = new Map();
  let lastId = 0;
  const connection = {
    isClosed: false,
    send: framesOn(
      host.connectTcp({ ...server, port: 8853 }),
      ({ id, response }) => responses.get(id)?.(response),
      () => (connection.isClosed = true),
    ),
    async request(head, data?: Uint8Array) {
      const id = ++lastId;
      connection.send({ id, head: { ...POST, ...head }, data, end: true });
      const response = await host.clock.until(new Promise((resolve) => responses.set(id, resolve)));
      connection.send({ id, close: true });
      return response;
    },
  };
  return connection;
}

describe("DNS over HTTPS", () => {
  test("GET and POST get the same answer (RFC 8484 §4.1)", async () => {
    const lan = connect((await simulatedHome(HOUSE)).on("lan").client);
    const query = wire("nas.home.arpa");
    const posted = await lan.request({}, query);
    expect(posted).toMatchObject({ status: 200, headers: POST.headers });
    expect(`${decodeMessage(posted.body).answers[0].data.address}`).toBe("192.168.10.5");
    const target = `/dns-query?ct&dns=${query.toString("base64url")}`;
    expect(await lan.request({ method: "GET", target, headers: {} })).toEqual(posted);
  });

  test.each([
    ["the least TTL", wire("store.home.arpa"), 45],
    ["a forwarded denial's SOA", wire("nowhere.example"), 900],
    ["nothing, for an error", wire("nas.home.arpa", { opcode: 2 }), 0],
  ])("a response is fresh for %s (§5.1)", async (_, query, age) => {
    const lan = connect((await simulatedHome(HOUSE)).on("lan").client);
    expect(await lan.request({}, query)).toMatchObject({
      status: 200,
      headers: { "cache-control": `max-age=${age}` },
    });
  });

  test.each([
    [404, { target: "/" }],
    [405, { method: "PUT" }],
    [415, { headers: {} }],
    [400, { method: "GET" }],
    [400, { method: "GET", target: "/dns-query?dns=AAABAAABAAAAAAAAAAABAAE=" }],
    [400, {}, Buffer.from("short")],
    [400, {}, wire("a", { flags: { response: true } })],
    [413, {}, Buffer.alloc(65_536)],
  ])("status %i answers %j, and the connection goes on", async (status, head, body = wire("a")) => {
    const lan = connect((await simulatedHome(HOUSE)).on("lan").client);
    expect((await lan.request(head, body)).status).toBe(status);
    expect((await lan.request({}, wire("nas.home.arpa"))).status).toBe(200);
  });

  test("any target is a query or a refusal, and any bytes survive a GET", () => {
    const get = (target: string) => queryIn({ method: "GET", target, headers: {} }, Buffer.of());
    fc.assert(
      fc.property(fc.string({ unit: "binary" }), fc.uint8Array({ minLength: 1 }), (text, bytes) => {
        expect([undefined, 400]).toContain(get(`/dns-query?dns=${text}`).status);
        expect(get(`/dns-query?dns=${Buffer.from(bytes).toString("base64url")}`)).toEqual(
          Buffer.from(bytes),
        );
      }),
    );
  });

  test("a guest sees nothing of the home, and an outsider is shut out", async () => {
    const home = await simulatedHome(HOUSE);
    const { body } = await connect(home.on("guest").client).request({}, wire("nas.home.arpa"));
    expect(decodeMessage(body)).toMatchObject({ rcode: 3, answers: [] });
    const outsider = connect({
      host: home.outside("stranger", "203.0.113.9"),
      server: home.on("lan").client.server,
    });
    await home.clock.advance(10);
    expect([outsider.isClosed, home.hearth.service.counters.outsiders]).toEqual([true, 1]);
  });

  test("a session ends when its client's admission changes", async () => {
    const home = await simulatedHome(HOUSE);
    const both = ["lan", "guest"].map((link) => connect(home.on(link).client));
    await home.reconfigure({ settings: "[links.lan]" });
    await home.clock.advance(10);
    expect(both.map(({ isClosed }) => isClosed)).toEqual([false, true]);
  });

  test("a sender has 64 connections, and gets them back", async () => {
    const home = await simulatedHome(HOUSE);
    for (let round = 0; round < 2; round++) {
      const all = Array.from({ length: 65 }, () => connect(home.on("lan").client));
      await home.clock.advance(10);
      expect(all.findIndex(({ isClosed }) => isClosed)).toBe(64);
      await home.clock.advance(seconds(11));
    }
  });

  const many = (count: number, frame) => (lan) => {
    for (let id = 100; id < 100 + count; id++) lan.send({ id, head: POST, ...frame });
  };
  test.each([
    ["says nothing", 10, () => {}],
    ["is idle", 30, (lan) => lan.request({}, wire("nas.home.arpa"))],
    ["does not finish a body", 10, many(1, { data: Buffer.of(0) })],
    ["does not take a response", 10, many(1, { data: wire("nas.home.arpa"), end: true })],
    ["holds many large bodies open", 0, many(3, { data: Buffer.alloc(60_000) })],
    ["opens requests without end", 0, many(257, {})],
  ])("a client that %s is closed after %i s", async (_, after, act) => {
    const home = await simulatedHome(HOUSE);
    const lan = connect(home.on("lan").client);
    await act(lan);
    await home.clock.advance(Math.max(0, seconds(after) - 100));
    expect(lan.isClosed).toBe(false);
    await home.clock.advance(200);
    expect(lan.isClosed).toBe(true);
  });
});

test("a reply is padded to 468 bytes if its query was padded and encrypted", async () => {
  const home = await simulatedHome(HOUSE);
  const { client } = home.on("lan");
  const sizesOn = async (port: number) => {
    client.server = { ...client.server, port };
    const connection = client.connect();
    connection.send(...[PADDED, {}, PADDED].map((more) => queryFor("nas.home.arpa", "A", more)));
    await home.clock.advance(10);
    return connection.replies.map(({ bytes }) => bytes.length);
  };
  expect([await sizesOn(853), await sizesOn(53)]).toEqual([
    [468, 58, 468],
    [58, 58, 58],
  ]);
  expect((await connect(client).request({}, wire("www.example.com", PADDED))).body).toHaveLength(
    468,
  );
});
