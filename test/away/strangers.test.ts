/** What those without a key can do, on the path or off it, and what those with one may not. */
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { Address } from "../../src/core/address.js";
import { parseEndpoint } from "../../src/core/endpoint.js";
import { EVERYTHING, hostSelector } from "../../src/esp/selector.js";
import { Body, notify } from "../../src/ike/body.js";
import { createLane } from "../../src/ike/children.js";
import { Exchange, Kind, Notice } from "../../src/ike/codes.js";
import { Group, KeyExchange } from "../../src/ike/key-exchange.js";
import { HALF_OPEN } from "../../src/ike/openings.js";
import { newNonce, randomString } from "../../src/ike/payloads.js";
import { offer } from "../../src/ike/proposals.js";
import { NO_SPI, readEnvelope, writeInClear } from "../../src/ike/wire.js";
import { minutes, seconds } from "../sim/clock.js";
import {
  byHand,
  datagram,
  GATEWAY,
  journey,
  LAPTOP,
  NAS,
  OPTIONS,
  prepare,
  whole,
} from "./journey.js";

const at = (text: string) => parseEndpoint(text, 4500);
const VICTIM = at("192.0.2.66");

/** Records what is sent either way, and sends anything from anywhere. */
function eavesdrop(it) {
  const eve = it.world.addHost("eve").attach("eth0", it.links.wan, { addresses: ["192.0.2.9/24"] });
  const heard = [];
  it.laptop.tunnels.filter = it.router.tunnels.filter = (each) => void heard.push(each);
  return { heard, send: ({ from, to, bytes }) => eve.tunnels.sendFrom(from, to, bytes) };
}

const exchange = new KeyExchange();
function opening({
  spi = randomString(8),
  nonce = newNonce(),
  key = exchange.payload,
  before = [],
} = {}) {
  const header = {
    initiatorSpi: spi,
    responderSpi: NO_SPI,
    exchange: Exchange.INIT,
    isFromInitiator: true,
    isResponse: false,
    id: 0,
  };
  return writeInClear(header, [...before, offer("first-ike", ""), key, nonce]);
}
const noticesIn = ({ bytes }) => Body.inClear(readEnvelope(bytes)).notifications;

describe("RFC 4303 §3.4: ESP", () => {
  test("a packet that is replayed or altered is dropped, and moves nothing", async () => {
    const it = await journey();
    const eve = eavesdrop(it);
    it.near.send(datagram(LAPTOP, NAS));
    const [packet] = eve.heard;
    for (let index = 0; index < packet.bytes.length; index++) {
      const bytes = Buffer.from(packet.bytes);
      bytes[index] ^= 0x40;
      eve.send({ ...packet, from: VICTIM, bytes });
    }
    await it.clock.advance(100);
    eve.send({ ...packet, from: VICTIM });
    await it.clock.advance(100);
    expect(it.far.written).toEqual([datagram(LAPTOP, NAS)]);
    expect(it.gateway.node.engine.counters).toMatchObject({
      unknownSpi: 4,
      altered: packet.bytes.length - 4,
      replayed: 1,
    });
    expect(await it.exchange()).toEqual(whole("wlan0"));
  });

  test("RFC 4301 §5.2: a device cannot speak from another's address, nor send what is not IP", async () => {
    const it = await byHand();
    const [
      {
        sas: [sa],
        path,
      },
    ] = it.session.lanes;
    const from = { ...it.visit.path.remote };
    const payloads = [
      datagram("10.99.0.3", NAS),
      datagram("192.168.10.1", NAS),
      datagram(LAPTOP, NAS).subarray(0, 22),
      Buffer.from("junk"),
    ];
    for (const payload of payloads)
      it.laptop.tunnels.sendFrom(from, path.remote, sa.seal({ protocol: 4, payload }));
    await it.clock.advance(100);
    expect([it.far.written, it.gateway.node.engine.counters.outsideSelectors]).toEqual([[], 4]);

    const wish = {
      mode: "tunnel",
      local: [hostSelector(Address.of("10.99.0.3"))],
      remote: EVERYTHING,
    };
    await expect(
      it.clock.until(it.session.inTurn(() => createLane(it.session, wish))),
    ).rejects.toThrow("TS_UNACCEPTABLE");
  });
});

describe("RFC 7296 §2.6: a flood of openings", () => {
  test("from forged addresses holds little, is answered with no more than it sent, and keeps nobody out", async () => {
    const it = prepare();
    const eve = eavesdrop(it);
    const flood = (count = 0) => {
      eve.send({
        from: at(`192.0.${count >> 8}.${count & 255}:500`),
        to: at(`${GATEWAY}:500`),
        bytes: opening(),
      });
      if (count < 2000) it.clock.after(1, () => flood(count + 1));
    };
    flood();
    await it.clock.advance(100);
    await it.connect();
    await it.clock.advance(seconds(2));
    expect(it.gateway.openings.size).toBe(HALF_OPEN.withoutCookie);
    expect(it.gateway.openings.counters.cookies).toBeGreaterThan(1990);
    const replies = eve.heard.filter(({ to }) => to.port === 500);
    expect(Math.max(...replies.map(({ bytes }) => bytes.length))).toBeLessThanOrEqual(
      opening().length,
    );
    expect(await it.exchange()).toEqual(whole("wlan0"));
    await it.clock.advance(HALF_OPEN.lifetimeMs);
    expect([it.gateway.openings.size, it.gateway.node.addressees.size]).toEqual([0, 1]);
  });

  test("from one real host gets that host's share, and a cookie is good only where it was sent", async () => {
    const it = prepare();
    const eve = eavesdrop(it);
    const ask = async (from: string, bytes: Buffer) => {
      eve.heard.length = 0;
      eve.send({ from: at(from), to: at(`${GATEWAY}:500`), bytes });
      await it.clock.advance(50);
      return eve.heard[0] && noticesIn(eve.heard[0]).find(({ type }) => type === Notice.COOKIE);
    };
    for (let count = 0; count < 40; count++) {
      const same = { spi: randomString(8), nonce: newNonce() };
      const cookie = await ask("192.0.2.9", opening(same));
      if (!cookie) continue;
      const withCookie = opening({ ...same, before: [notify(Notice.COOKIE, cookie.data)] });
      expect(await ask("192.0.2.10", withCookie)).toBeDefined();
      expect(await ask("192.0.2.9", withCookie)).toBeUndefined();
    }
    expect(it.gateway.openings.size).toBe(HALF_OPEN.withoutCookie + HALF_OPEN.each);
  });
});

test.each([
  [
    "a group that we lack",
    { key: { kind: Kind.KEY_EXCHANGE, body: `\0\x0e\0\0${"x".repeat(256)}` } },
    [[Notice.INVALID_KE_PAYLOAD, "\0\x1f"]],
  ],
  [
    "a critical payload that is not known",
    { before: [{ kind: 200, body: "", isCritical: true }] },
    [[Notice.UNSUPPORTED_CRITICAL_PAYLOAD, "\xc8"]],
  ],
  [
    "an X25519 key of low order",
    { key: { kind: Kind.KEY_EXCHANGE, body: `\0\x1f${"\0".repeat(34)}` } },
    undefined,
  ],
  [
    "a point that is not on P-256",
    {
      key: {
        kind: Kind.KEY_EXCHANGE,
        body: `${new KeyExchange(Group.P256).payload.body.slice(0, -4)}zzzz`,
      },
    },
    undefined,
  ],
  ["a short nonce", { nonce: { kind: Kind.NONCE, body: "short" } }, undefined],
])("an opening with %s is turned away, and nothing is kept", async (_, parts, notices) => {
  const it = prepare();
  const eve = eavesdrop(it);
  eve.send({ from: at("192.0.2.9:500"), to: at(`${GATEWAY}:500`), bytes: opening(parts) });
  await it.clock.advance(100);
  expect(eve.heard[0] && noticesIn(eve.heard[0]).map(({ type, data }) => [type, data])).toEqual(
    notices,
  );
  expect(it.gateway.node.addressees.size).toBe(0);
});

describe("one who sees every packet", () => {
  test("changes nothing by sending them again, whole or damaged, from anywhere", async () => {
    const it = prepare();
    const eve = eavesdrop(it);
    await it.connect();
    it.laptop.change("wlan0", { up: false });
    await it.exchange({ forMs: seconds(1), gapMs: 300 });
    it.laptop.change("wlan0", { up: true });
    await it.clock.advance(seconds(4));
    const [heard, visit] = [[...eve.heard], it.visit];
    const damage = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 3 });
    await fc.assert(
      fc.asyncProperty(
        fc.constantFrom(...heard),
        damage,
        fc.nat(400),
        fc.boolean(),
        async (packet, changes, length, isForged) => {
          const bytes = Buffer.from(packet.bytes);
          for (const [index, value] of changes) bytes[index % bytes.length] = value;
          eve.send({
            from: isForged ? VICTIM : packet.from,
            to: packet.to,
            bytes: bytes.subarray(0, 2 * length),
          });
          await it.clock.advance(20);
        },
      ),
      { numRuns: 1500 },
    );
    expect([
      it.far.written,
      it.near.written,
      it.gateway.visits.map(({ session }) => session),
    ]).toEqual([[], [], [visit]]);
    expect(await it.exchange()).toEqual(whole("wlan0"));
  });

  test.each([41_000, undefined])(
    "RFC 4555 §5.1: cannot turn traffic on a victim by racing an update (%s)",
    async (firstNotice) => {
      const it = await journey({ gateway: { options: { ...OPTIONS, firstNotice } } });
      const eve = eavesdrop(it);
      let races = 1;
      it.laptop.tunnels.filter = (each) =>
        void (each.bytes.readUInt8() === 0 && races-- > 0 && eve.send({ ...each, from: VICTIM }));
      it.laptop.change("wlan0", { up: false });
      await it.clock.advance(1);
      expect((await it.exchange({ forMs: seconds(10), gapMs: 100 })).by).not.toContain(
        "192.0.2.66",
      );
      expect(await it.exchange()).toEqual(whole("wwan0"));
    },
  );

  test("RFC 7296 §2.21.1: cannot end a handshake with an error in clear", async () => {
    const it = prepare();
    const eve = eavesdrop(it);
    it.laptop.tunnels.filter = ({ from, to, bytes }) => {
      const header = {
        ...readEnvelope(bytes.subarray(4)),
        isResponse: true,
        isFromInitiator: false,
      };
      const forged = writeInClear(header, [notify(Notice.NO_PROPOSAL_CHOSEN)]);
      eve.send({ from: to, to: from, bytes: Buffer.concat([Buffer.alloc(4), forged]) });
    };
    await it.connect();
    expect(it.gateway.visits).toHaveLength(1);
  });
});

test("RFC 4555 §3.7: a client that sends the wrong cookie back is cut off", async () => {
  const it = await byHand();
  it.session.sa.handler = { answer: () => [notify(Notice.COOKIE2, "not the one")], answered() {} };
  const update = [notify(Notice.UPDATE_SA_ADDRESSES)];
  await it.clock.until(it.session.ask(Exchange.INFORMATIONAL, update, it.paths.wwan0));
  await it.clock.advance(seconds(1));
  expect(it.gateway.visits).toEqual([]);
});

test("whatever a device with a key sends is answered, and is no fault of ours", async () => {
  const bytes = fc.uint8Array({ maxLength: 40 }).map((each) => String.fromCharCode(...each));
  const types = fc.oneof(
    fc.integer({ min: 41_000, max: 41_008 }),
    fc.constantFrom(...Object.values(Notice)),
  );
  const payload = fc.oneof(
    fc
      .tuple(types, fc.oneof(bytes, fc.constantFrom("", "\x04\x01\0\x01\x0a\x40\0\x09")))
      .map(([type, data]) => notify(type, data)),
    fc.record({ kind: fc.integer({ min: 33, max: 50 }), body: bytes }),
    fc.constantFrom(newNonce(), offer("child", "abcd"), offer("ike", "abcdefgh"), exchange.payload),
  );
  let it = await byHand();
  await fc.assert(
    fc.asyncProperty(
      fc.integer({ min: 35, max: 38 }),
      fc.array(payload, { maxLength: 4 }),
      async (type, payloads) => {
        if (!it.visit || it.visit.sa.spis.initiator !== it.session.sa.spis.initiator)
          it = await byHand();
        const { body } = await it.clock.until(it.session.ask(type, payloads), minutes(1));
        expect(it.visit === undefined).toBe(
          body.objection?.isFatal === true ||
            (type === 37 && payloads.some((each) => each.body.startsWith("\0\0\0\x18"))),
        );
      },
    ),
  );
});
