/** Exchanges that cross, packets that are lost at the worst moment, and devices that ask for too much. */
import { describe, expect, test, vi } from "vitest";
import { Address } from "../../src/core/address.js";
import { parseEndpoint } from "../../src/core/endpoint.js";
import { Prefix } from "../../src/core/prefix.js";
import { notify } from "../../src/ike/body.js";
import { rekeyLane } from "../../src/ike/children.js";
import { Exchange, Notice } from "../../src/ike/codes.js";
import { freeOffset, giveOrders } from "../../src/ike/mobike-x.js";
import { readEnvelope, writeInClear } from "../../src/ike/wire.js";
import { minutes, seconds } from "../sim/clock.js";
import { byHand, datagram, journey, LAPTOP, NAS, OPTIONS, prepare, whole } from "./journey.js";

const isIke = ({ bytes }) => bytes.length > 4 && bytes.readUInt32BE() === 0;
const envelopeOf = ({ bytes }) => readEnvelope(bytes.subarray(4));
const marked = (bytes: Buffer) => Buffer.concat([Buffer.alloc(4), bytes]);
const callOn = (port: number) => ({
  kind: "gateway",
  to: Prefix.of(`${NAS}/32`),
  protocol: 17,
  ports: [port, port],
  interfaces: ["wwan0"],
});
const placeOn = (it, name: string) => ({ ...it.paths[name].local, isSender: true });
const give = (it, orders, by = "wwan0") =>
  it.session.inTurn(() => giveOrders(it.session, [{ choices: [], orders }], it.paths[by]));

function stranger(it) {
  const eve = it.world.addHost("eve").attach("eth0", it.links.wan, { addresses: ["192.0.2.9/24"] });
  return ({ from, to, bytes }) => eve.tunnels.sendFrom(from, to, bytes);
}

describe("one without a key", () => {
  test("RFC 7296 §2.4: cannot have a session replaced by saying in clear that it is unknown", async () => {
    const it = await journey();
    const [send, session] = [stranger(it), it.session];
    it.laptop.tunnels.filter = (each) => {
      if (!isIke(each) || envelopeOf(each).exchange !== Exchange.INFORMATIONAL) return;
      const header = { ...envelopeOf(each), isResponse: true, isFromInitiator: false };
      const bytes = marked(writeInClear(header, [notify(Notice.INVALID_IKE_SPI)]));
      send({ from: each.to, to: each.from, bytes });
    };
    await it.clock.advance(minutes(2));
    expect([it.session === session, it.gateway.counters.admitted]).toEqual([true, 1]);
  });

  test("cannot draw a handshake to another address with a copy of the first response", async () => {
    const it = prepare();
    const send = stranger(it);
    it.router.tunnels.filter = (each) => {
      it.router.tunnels.filter = () => true;
      send({ ...each, from: parseEndpoint("192.0.2.66", 4500) });
      it.clock.after(20, () => send(each));
      return false;
    };
    await it.connect();
    expect(await it.exchange()).toEqual(whole("wlan0"));
  });
});

describe("a device with a key", () => {
  test("cannot have its tunnel carried through itself", async () => {
    const it = await byHand();
    const sentTo = new Set<string>();
    it.router.tunnels.filter = ({ to }) => void sentTo.add(`${to.address}`);
    await it.clock.until(give(it, [{ kind: "update", place: parseEndpoint(LAPTOP, 4500) }]));
    it.laptop.tunnels.nats.set("wlan0", LAPTOP);
    it.laptop.tunnels.forgetMappings();
    void give(it, [{ kind: "update" }], "wlan0");
    await it.clock.advance(seconds(3));
    it.far.send(datagram(NAS, LAPTOP));
    expect([...sentTo]).not.toContain(LAPTOP);
  });

  test("cannot pile up IKE SAs by rekeying and never deleting", async () => {
    const lifetimesMs = { ...OPTIONS.lifetimesMs, ike: seconds(1) };
    const it = await journey({ profile: { options: { ...OPTIONS, lifetimesMs } } });
    it.laptop.tunnels.filter = (each) =>
      !isIke(each) || envelopeOf(each).exchange !== Exchange.INFORMATIONAL;
    await it.clock.advance(seconds(20));
    expect(it.gateway.node.addressees.size).toBe(2);
  });

  test("cannot have keys made as fast as it can ask", async () => {
    const it = await byHand();
    it.links.wlan0.latencyMs = it.links.wan.latencyMs = 0;
    const rekeyOften = async () => {
      for (let count = 0; count < 200; count++) await rekeyLane(it.session, it.session.lanes[0]);
    };
    await expect(it.clock.until(rekeyOften())).rejects.toThrow("TEMPORARY_FAILURE");
    expect(await it.exchange()).toEqual(whole("wlan0"));
  });

  test("cannot pile up soft handovers that are never due", async () => {
    const it = await byHand();
    const handOverOften = async () => {
      let [old, place] = [placeOn(it, "wlan0"), placeOn(it, "wwan0")];
      for (let count = 0; count < 100; count++, [old, place] = [place, old])
        await give(it, [
          { kind: "add", place, spiOffset: freeOffset(it.session) },
          { kind: "soft", place, old, t1Ms: minutes(10), t2Ms: minutes(10) },
          { kind: "remove", place: old },
        ]);
    };
    await expect(it.clock.until(handOverOften())).rejects.toThrow("TEMPORARY_FAILURE");
  });

  test("cannot fill the log by wearing out an SA that it will not renew", async () => {
    const it = await byHand();
    it.session.sa.handler = { answer: () => [notify(Notice.NO_PROPOSAL_CHOSEN)], answered() {} };
    vi.spyOn(it.visit.lanes[0].sas[0], "isWorn", "get").mockReturnValue(true);
    const warn = vi.spyOn(it.router.log, "warn");
    await it.clock.advance(seconds(30));
    expect(warn).toHaveBeenCalledTimes(1);
  });
});

describe("RFC 4301 §5: end-to-end traffic, while its host has no SA", () => {
  const SERVER = "203.0.113.77";
  const rule = { kind: "end-to-end", to: Address.of(SERVER), protocol: 17, ports: [2000, 2000] };

  test("does not go by the gateway, which would send it on in clear, nor come from there", async () => {
    const it = await journey({ profile: { rules: [rule] } });
    expect(await it.exchange({ far: SERVER })).toMatchObject({ lostUp: 1, lostDown: 1 });
    expect(await it.exchange({ far: `${SERVER}:2001` })).toEqual(whole("wlan0"));
  });

  test("still does where an earlier rule says so", async () => {
    const rules = [{ kind: "gateway", to: Prefix.of("203.0.113.64/26") }, rule];
    const it = await journey({ profile: { rules } });
    expect(await it.exchange({ far: SERVER })).toEqual(whole("wlan0"));
  });
});

describe("the two ends come to agree", () => {
  test("after the gateway has failed over by itself, and the client has not", async () => {
    const it = await journey();
    await it.clock.advance(seconds(30));
    const onWifi = it.visit.path;
    it.links.wlan0.loss = 1;
    while (it.visit.path === onWifi) {
      it.far.send(datagram(NAS, LAPTOP));
      await it.clock.advance(100);
    }
    it.links.wlan0.loss = 0;
    it.laptop.change("wwan0", { up: false });
    await it.exchange({ forMs: seconds(5), gapMs: 100 });
    expect(await it.exchange()).toEqual(whole("wlan0"));
  });

  test("when the packet that confirms a twin is lost during a download", async () => {
    const it = await journey();
    it.laptop.change("wlan0", { up: false });
    await it.clock.advance(seconds(2));
    it.laptop.tunnels.filter = isIke;
    it.laptop.change("wlan0", { up: true });
    for (let count = 0; count < 80; count++) {
      it.far.send(datagram(NAS, LAPTOP));
      await it.clock.advance(100);
    }
    expect(it.near.written).toHaveLength(80);
  });

  test("RFC 4555 §3.8: when a NAT's new mapping is first seen in a move of other traffic", async () => {
    const it = await journey({ profile: { rules: [callOn(5060)] } });
    await it.clock.advance(seconds(5));
    it.laptop.tunnels.forgetMappings();
    it.laptop.change("wlan0", { up: false });
    await it.exchange({ far: `${NAS}:5060`, forMs: seconds(5), gapMs: 100 });
    expect(await it.exchange({ far: `${NAS}:5060` })).toEqual(whole("wwan0"));
  });

  test("when the gateway renews an SA that a late update names", async () => {
    const it = await journey({ profile: { rules: [5060, 5061].map(callOn) } });
    await it.clock.advance(seconds(5));
    let losses = 1;
    it.laptop.tunnels.filter = () => losses-- <= 0;
    it.laptop.change("wwan0", { up: false });
    await it.clock.advance(10);
    const lane = it.visit.lanes.find(({ terms }) => terms.local[0].firstPort === 5060);
    await it.clock.until(it.visit.inTurn(() => rekeyLane(it.visit, lane)));
    await it.clock.advance(seconds(3));
    expect(await it.exchange({ far: `${NAS}:5060` })).toEqual(whole("wlan0"));
  });

  test("when the gateway would renew an SA whose twin the client has yet to hear of", async () => {
    const it = await byHand();
    let losses = 1;
    it.router.tunnels.filter = () => losses-- <= 0;
    const place = placeOn(it, "wlan0");
    const adding = give(it, [{ kind: "add", place, spiOffset: freeOffset(it.session) }], "wlan0");
    await it.clock.advance(50);
    const renewing = it.visit.inTurn(() => rekeyLane(it.visit, it.visit.lanes[0]));
    await it.clock.until(Promise.allSettled([adding, renewing]));
    expect([it.session.lanes.length, it.visit?.lanes.length]).toEqual([2, 2]);
  });

  test("RFC 7296 §2.25: when the gateway does not have an SA that the client would renew", async () => {
    const lifetimesMs = { ...OPTIONS.lifetimesMs, child: seconds(10) };
    const it = await journey({ profile: { options: { ...OPTIONS, lifetimesMs } } });
    it.visit.remove(it.visit.lanes[0]);
    await it.clock.advance(seconds(15));
    expect(await it.exchange()).toEqual(whole("wlan0"));
  });

  test("with no third session, when the first is deleted before the second is known to stand", async () => {
    const it = await journey();
    let losses = 1;
    it.router.tunnels.filter = (each) =>
      !isIke(each) || envelopeOf(each).exchange !== Exchange.AUTH || losses-- <= 0;
    it.traveller.gateway.keepDialling();
    await it.clock.advance(seconds(10));
    expect(it.gateway.counters.admitted).toBe(2);
  });

  test("when a laptop wakes on another network, long after the gateway has given it up", async () => {
    const it = await journey();
    it.visit.end("it does not answer");
    it.gateway.node.addressees.clear();
    it.laptop.change("wlan0", { addresses: ["10.1.1.1/24"] });
    await it.clock.advance(seconds(3));
    expect(await it.exchange()).toEqual(whole("wlan0"));
  });
});
