/** MOBIKE-X's orders one by one, from a client with no pilot. */
import { describe, expect, test, vi } from "vitest";
import { Address } from "../../src/core/address.js";
import { Prefix } from "../../src/core/prefix.js";
import { selectorOf } from "../../src/esp/selector.js";
import { answerDeletion } from "../../src/ike/children.js";
import { deletePayload } from "../../src/ike/payloads.js";
import { freeOffset, giveOrders } from "../../src/ike/mobike-x.js";
import { minutes, seconds } from "../sim/clock.js";
import { byHand, datagram, LAPTOP, NAS, whole } from "./journey.js";

const FLOW = { far: `${NAS}:5060` };
const SIP = selectorOf({ to: Prefix.of(`${NAS}/32`), protocol: 17, ports: [5060, 5060] });

async function ordering() {
  const it = await byHand([SIP]);
  const [wlan, wwan] = ["wlan0", "wwan0"].map((name) => ({
    ...it.paths[name].local,
    isSender: true,
  }));
  const give = async (orders, { choices = [], by = "wwan0" } = {}) => {
    const giving = it.session.inTurn(() =>
      giveOrders(it.session, [{ choices, orders }], it.paths[by]),
    );
    await it.clock.until(giving);
    await it.clock.advance(200);
  };
  const add = (place = wwan) => ({ kind: "add", place, spiOffset: freeOffset(it.session) });
  const whereabouts = async () => [
    (await it.exchange()).by.join(),
    (await it.exchange(FLOW)).by.join(),
  ];
  return Object.assign(it, { wlan, wwan, give, add, whereabouts });
}

test("ADD_SA_ADDRESS, SET_PRIMARY and REMOVE_SA_ADDRESS make a handover step by step", async () => {
  const it = await ordering();
  await it.give([it.add()]);
  expect([it.session.lanes.length, it.visit.lanes.length]).toEqual([4, 4]);
  expect(await it.exchange()).toEqual(whole("wlan0"));
  await it.give([{ kind: "primary", place: it.wwan }]);
  expect(await it.exchange()).toEqual(whole("wwan0"));
  await it.give([{ kind: "primary", place: it.wlan }]);
  expect(await it.exchange()).toEqual(whole("wlan0"));
  await it.give([{ kind: "remove", place: it.wlan }]);
  expect([it.session.lanes.length, it.visit.lanes.length]).toEqual([2, 2]);
  expect(await it.exchange(FLOW)).toEqual(whole("wwan0"));
});

test("SOFT_HANDOVER sends by the new address after T1, and drops the old one after T2 more", async () => {
  const it = await ordering();
  await it.give([it.add(), { kind: "soft", place: it.wwan, old: it.wlan, t1Ms: 3000, t2Ms: 5000 }]);
  await it.clock.advance(2000);
  expect(await it.exchange()).toEqual(whole("wlan0"));
  await it.clock.advance(1000);
  expect([await it.exchange(), it.visit.lanes.length]).toEqual([whole("wwan0"), 4]);
  await it.clock.advance(5000);
  expect([it.session.lanes.length, it.visit.lanes.length]).toEqual([2, 2]);
  expect([it.session.station, it.visit.station].map(String)).toEqual(["10.64.0.9", "10.64.0.9"]);
});

test.each([
  ["traffic", () => [{ gateway: [SIP] }], ["wlan0", "wwan0"]],
  ["SPI", (it) => [{ spis: [it.session.lanes[0].sas[0].inboundSpi] }], ["wwan0", "wlan0"]],
  [
    "either of two",
    (it) => [{ gateway: [SIP] }, { spis: [it.session.lanes[0].sas[0].inboundSpi] }],
    ["wwan0", "wwan0"],
  ],
  ["mode and protocol", () => [{ mode: "tunnel", protocol: 3 }], ["wwan0", "wwan0"]],
  ["the IKE SA alone", () => [{ meta: "ike" }], ["wlan0", "wlan0"]],
  ["all children", () => [{ meta: "children" }], ["wwan0", "wwan0"]],
])("UPDATE_SA_ADDRESSES with selectors by %s", async (_, choicesOf, whereabouts) => {
  const it = await ordering();
  await it.give([{ kind: "update", place: it.wwan }], { choices: choicesOf(it) });
  expect(await it.whereabouts()).toEqual(whereabouts);
});

test("UPDATE_SA_ADDRESSES with an old address moves only what is there", async () => {
  const it = await ordering();
  await it.give([{ kind: "update", place: it.wwan }], { choices: [{ gateway: [SIP] }] });
  await it.give(
    [{ kind: "update", place: it.wlan, old: { address: Address.of("10.9.9.9"), port: 0 } }],
    { by: "wlan0" },
  );
  expect(await it.whereabouts()).toEqual(["wlan0", "wwan0"]);
  await it.give([{ kind: "update", place: it.wlan, old: it.wwan }], { by: "wlan0" });
  expect(await it.whereabouts()).toEqual(["wlan0", "wlan0"]);
});

test("an address that is named, and not sent from, is checked and then used", async () => {
  const it = await ordering();
  it.laptop.tunnels.nats.delete("wwan0");
  await it.give([{ kind: "update", place: { ...it.wwan, isSender: false } }], { by: "wlan0" });
  expect(await it.exchange()).toEqual({ lostUp: 0, lostDown: 0, by: ["wwan0", "10.64.0.9"] });
});

test("ADDITIONAL_IP_ADDRESS: the gateway fails over only the traffic that has the alternate", async () => {
  const it = await ordering();
  await it.give([{ kind: "alternate", place: it.wwan }], { choices: [{ gateway: [SIP] }] });
  it.links.wlan0.loss = 1;
  await it.exchange({ ...FLOW, forMs: seconds(15), gapMs: 500 });
  expect([(await it.exchange(FLOW)).lostDown, (await it.exchange()).lostDown]).toEqual([0, 1]);
});

test("an added SA has keys of its own, so that no nonce is used twice", async () => {
  const it = await ordering();
  await it.give([it.add()]);
  await it.give([it.add()], { choices: [{ spis: [it.session.lanes[0].sas[0].inboundSpi] }] });
  // With the same key and IV, the same plaintext would give the same ciphertext.
  const contents = { protocol: 4, payload: datagram(LAPTOP, NAS) };
  const sealed = [...it.session.lanes, ...it.visit.lanes].flatMap(({ sas: [sa] }) =>
    [1, 2, 3].map(() => sa.seal(contents).subarray(8, -16).toString("hex")),
  );
  expect(new Set(sealed).size).toBe(30);
});

describe("SPIs", () => {
  const spisOf = ({ lanes }) => lanes.map(({ sas: [sa] }) => sa.inboundSpi);

  test("are the old ones plus the offset, unless the gateway has one in use", async () => {
    const it = await ordering();
    const [first, second] = spisOf(it.visit);
    const spiOffset = (second - first) >>> 0;
    await it.give([
      { ...it.add(), spiOffset },
      { kind: "primary", place: it.wwan },
    ]);
    const spis = spisOf(it.visit);
    expect([new Set(spis).size, spis[3]]).toEqual([4, (second + spiOffset) >>> 0]);
    expect([await it.exchange(), await it.exchange(FLOW)]).toEqual([
      whole("wwan0"),
      whole("wwan0"),
    ]);
  });

  test("the client takes no offset that would collide at its own end", async () => {
    const it = await ordering();
    const [first, second] = spisOf(it.session);
    vi.spyOn(it.laptop.random, "below")
      .mockReturnValueOnce((second - first) >>> 0)
      .mockReturnValueOnce(7);
    expect(freeOffset(it.session)).toBe(7);
  });
});

test.each([
  [
    "a selector that picks nothing",
    (it) => [[it.add()], { choices: [{ mode: "transport" }] }],
    "CHILD_SA_NOT_FOUND",
  ],
  [
    "an inner address",
    (it) => [[it.add(), { kind: "update", place: { ...it.wwan, isInner: true } }]],
    "UNACCEPTABLE_ADDRESSES",
  ],
  [
    "the gateway's loopback",
    (it) => [[it.add({ address: Address.of("127.0.0.1"), port: 53 })]],
    "UNACCEPTABLE_ADDRESSES",
  ],
  ["too many SAs", (it) => [Array.from({ length: 5 }, () => it.add())], "NO_ADDITIONAL_SAS"],
])("%s is refused, and nothing of the request is done", async (_, requestOf, refusal) => {
  const it = await ordering();
  await expect(it.give(...requestOf(it))).rejects.toThrow(refusal);
  expect([it.session.lanes.length, it.visit.lanes.length, await it.exchange()]).toEqual([
    2,
    2,
    whole("wlan0"),
  ]);
});

test("RFC 4555 §3.7: an address that fails its check gets no traffic, and the old SAs go on", async () => {
  const it = await ordering();
  const victim = { address: Address.of("192.0.2.66"), port: 4500 };
  const toVictim = [];
  it.router.tunnels.filter = ({ to, bytes }) =>
    void (to.address.equals(victim.address) && toVictim.push(bytes.readUInt32BE()));
  await it.give([it.add(victim), { kind: "soft", place: victim, old: it.wlan, t1Ms: 0, t2Ms: 0 }], {
    by: "wlan0",
  });
  expect((await it.exchange({ forMs: minutes(1), gapMs: 200 })).by).not.toContain("192.0.2.66");
  // Zero marks IKE: the checks, and nothing else.
  expect(new Set(toVictim)).toEqual(new Set([0]));
  expect(toVictim.length).toBeLessThan(20);
  expect(it.visit.lanes.filter(({ sender }) => sender)).toHaveLength(2);
});

test("RFC 7296 §1.4.1: where two deletions cross, the response does not name the SA again", async () => {
  const it = await ordering();
  const [crossing, other] = it.session.lanes.map(({ sas: [sa] }) => sa);
  crossing.isClosing = true;
  expect(answerDeletion(it.session, [crossing.outboundSpi, other.outboundSpi])).toEqual([
    deletePayload([other.inboundSpi]),
  ]);
  expect(it.session.lanes).toEqual([]);
});
