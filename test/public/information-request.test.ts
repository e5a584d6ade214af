import { expect, test } from "vitest";
import { fromByteString, toByteString } from "../../src/core/bytes.js";
import { ALL_DHCP_AGENTS } from "../../src/dhcp/stateless.js";
import { decodeV6, encodeV6, V6Option, V6Type } from "../../src/dhcp/v6-message.js";
import { CODE_POINTS } from "../../src/dns/code-points.js";
import { shorts, words } from "../../src/dns/wire-writer.js";
import { udpPacket, udpPayload } from "../../src/ip/udp.js";
import { WanClient } from "../../src/outsourcing/wan-client.js";
import { seconds } from "../sim/clock.js";
import { keepsakesFor } from "../sim/provider.js";
import { SimLink, World } from "../sim/world.js";

const STATUS_CODE = 13;
const OFFER = [V6Option.domainList, "\x03isp\0"] as const;

/** A client whose server the test speaks for. @param luck From 0 to 1: what every random draw comes to. */
async function clientAlone(luck = 0.5) {
  const world = new World();
  const { clock } = world;
  const host = world.addHost("router").attach("wan0", new SimLink("wan"), {
    addresses: ["fe80::2/64"],
  });
  const [sent, heard] = [[], []];
  let deliver;
  const openFrames = (_, kind, receive) => {
    if (kind === "dhcpv6-replies") deliver = receive;
    const send = (packet) =>
      sent.push({ at: clock.now(), ...decodeV6(toByteString(udpPayload(packet))) });
    return { send, close: () => undefined };
  };
  const random = { below: (limit: number) => Math.min(limit - 1, Math.floor(luck * limit)) };
  const client = new WanClient(
    { clock, random, network: { linkLayer: { openFrames } } } as never,
    host.interfaces().find(({ name }) => name === "wan0"),
    { duid: "home", key: keepsakesFor("anna").signer.key, codes: CODE_POINTS },
    {
      isEnough: (options) => options.some(([code]) => code === OFFER[0]),
      hear: (options) => heard.push(options),
    },
  );
  const reply = (...more) => {
    const options = [[V6Option.serverId, "isp"], [V6Option.clientId, "home"], ...more];
    const message = encodeV6({ type: V6Type.reply, header: sent.at(-1).header, options });
    deliver(udpPacket(ALL_DHCP_AGENTS, ALL_DHCP_AGENTS, fromByteString(message)));
  };
  await clock.advance(seconds(1));
  const gaps = () => sent.slice(1).map(({ at }, index) => Math.round(at - sent[index].at));
  return { clock, client, sent, heard, reply, gaps };
}

test("RFC 8415 §18.2.10: a server's failure takes no offer back, and it is asked again in ten minutes", async () => {
  const { clock, sent, heard, reply } = await clientAlone();
  reply([STATUS_CODE, shorts(1)]);
  await clock.advance(seconds(600));
  expect([heard.length, sent.length]).toEqual([0, 1]);
  await clock.advance(seconds(2));
  reply(OFFER);
  expect([heard.length, sent.length]).toEqual([1, 2]);
});

test("RFC 8415 §18.2.10: INF_MAX_RT is taken from a reply that is passed over", async () => {
  const { clock, client, reply, gaps } = await clientAlone();
  reply([V6Option.maxRetransmission, words(60)]);
  reply(OFFER);
  client.ask();
  await clock.advance(seconds(600));
  expect(Math.max(...gaps())).toBe(seconds(60));
});

test("RFC 8415 §21.23: a refresh waits up to a second more, at random", async () => {
  const { clock, sent, reply } = await clientAlone();
  const repliedAt = clock.now();
  reply(OFFER, [V6Option.refreshTime, words(600)]);
  await clock.advance(seconds(601));
  expect(sent[1].at - repliedAt).toBe(seconds(600.5));
});

test("RFC 8415 §15: each wait is at most 2.1 times the last", async () => {
  const { clock, gaps } = await clientAlone(1);
  await clock.advance(seconds(9));
  expect(gaps()).toEqual([1100, 2310, 4851]);
});

test("RFC 8415 §14.1: twenty requests in twenty seconds, however often things change", async () => {
  const { clock, client, sent } = await clientAlone(0);
  for (let change = 0; change < 100; change++) {
    client.ask();
    await clock.advance(100);
  }
  expect(sent).toHaveLength(20);
});
