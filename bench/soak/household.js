// The soak's load, from one host. Each line of output is an event, as JSON.
// Usage: household.js OPTIONS-AS-JSON
import assert from "node:assert/strict";
import { createSocket } from "node:dgram";
import { on, once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { Address } from "../../dist/core/address.js";
import { decodeDhcp, encodeDhcp, MessageType, Option } from "../../dist/dhcp/message.js";
import { words } from "../../dist/dns/wire-writer.js";
import { watch } from "../../dist/index.js";
import { byStream, byUdp, patience, queryFor } from "../requests.js";
import { announcementOf, newSigner, updateFor } from "../things.js";

/** Of each kind. Once there are so many, the oldest leaves as a new one comes. */
const PRESENT = 30;
/** A release has no reply. Leases left behind in the upsets would use the pool up in little over an hour. */
const RELEASES_AT_MS = [0, 3000, 10_000];
const QUESTIONS = [
  ["attic.home.arpa", "A"],
  ["www.example.com", "A"],
  ["nobody.home.arpa", "AAAA"],
  ["_kind7._tcp.home.arpa", "PTR"],
  ["1.10.168.192.in-addr.arpa", "PTR"],
];

const { server, address, token, namedMac, doing } = JSON.parse(process.argv[2]);
const tell = (event) => console.log(JSON.stringify(event));

async function bound(port, at) {
  const socket = createSocket("udp4").on("error", () => {});
  await once(socket.bind(port, at), "listening");
  return socket;
}

function asking(send) {
  return async (n) => {
    const { rcode } = await send(queryFor(...QUESTIONS[n % QUESTIONS.length]));
    assert.ok(rcode === 0 || rcode === 3);
  };
}

/** `arrive` resolves, once it is acknowledged, to the promise made and a way to leave. */
function comingAndGoing(arrive) {
  const present = [];
  return async (n) => {
    if (present.length >= PRESENT) {
      tell({ waived: present[0].promised });
      await present[0].leave();
      present.shift();
    }
    present.push(await arrive(n));
    tell({ promised: present.at(-1).promised });
  };
}

async function callApi(method, path, body) {
  const headers = { authorization: `Bearer ${token}` };
  const options = { method, headers, body: JSON.stringify(body), ...patience() };
  const response = await fetch(`http://${server}:8053/api/v1/${path}`, options);
  assert.ok(response.ok, await response.text());
}

/** Each gives the step that is repeated, and which throws if it is refused or not answered. */
const activities = {
  udp: () => asking((bytes) => byUdp(server, bytes)),
  /** From outside, where only the tunnel brings an answer. */
  tunnel: () => activities.udp(),
  tcp: () => asking((bytes) => byStream("tcp", server, bytes)),
  tls: () => asking((bytes) => byStream("tls", server, bytes)),

  /** All of one kind, which is the one that is watched. */
  async mdns() {
    const socket = await bound(5353, address);
    const say = (n, ttl) =>
      socket.send(announcementOf(50_008 + 100 * (n % 100), 1, ttl), 5353, "224.0.0.251");
    return (n) => {
      say(n + PRESENT);
      say(n, 0);
    };
  },

  srp() {
    // With no clock, like a Thread device: a new host's dated signature is refused while the dates disagree.
    const update = async (n, signer, lease) =>
      assert.equal(
        (await byUdp(server, updateFor(n, signer, undefined, { lease, date: 0 }))).rcode,
        0,
      );
    return comingAndGoing(async (step) => {
      const [n, signer] = [step % 50_000, newSigner()];
      const leave = () => update(n, signer, { seconds: 0, keySeconds: 0 });
      await update(n, signer);
      return { promised: `registration device-${n}.home.arpa`, leave };
    });
  },

  /** As a relay, so that one host can stand for many. */
  async dhcp() {
    const socket = await bound(67, address);
    const send = (n, type, more, fields) => {
      const options = new Map([[Option.messageType, String.fromCharCode(type)], ...more]);
      const from = { hardwareType: 1, mac: `\x02\x77${words(n)}`, relay: Address.of(address) };
      socket.send(encodeDhcp({ ...from, transactionId: n, options, ...fields }), 67, server);
    };
    const exchange = async (n, type, expected, more = []) => {
      send(n, type, [[Option.hostName, `host-${n}`], ...more]);
      for await (const [bytes] of on(socket, "message", patience())) {
        const reply = decodeDhcp(bytes);
        const isExpected = reply.options.get(Option.messageType).charCodeAt(0) === expected;
        if (reply.transactionId === n && isExpected) return reply;
      }
    };
    return comingAndGoing(async (n) => {
      const { yourAddress, options } = await exchange(n, MessageType.discover, MessageType.offer);
      const serverId = [Option.serverId, options.get(Option.serverId)];
      const wish = [Option.requestedAddress, yourAddress.bytes];
      const release = () =>
        send(n, MessageType.release, [serverId], { clientAddress: yourAddress });
      const leave = () => RELEASES_AT_MS.forEach((ms) => setTimeout(release, ms));
      try {
        await exchange(n, MessageType.request, MessageType.ack, [wish, serverId]);
      } catch (error) {
        // It may be only the reply that was lost.
        leave();
        throw error;
      }
      return { promised: `lease host-${n} ${yourAddress}`, leave };
    });
  },

  push: () => async () => {
    const type = "_kind8._tcp";
    for await (const { event } of watch({ server, type, ...patience(8000) }))
      tell({ done: `push: ${event}` });
  },

  api: () => (n) => callApi("GET", ["status", "devices", "services", "conflicts"][n % 4]),

  dashboard: () => async (n) => {
    await callApi("PATCH", `devices/${namedMac}`, { name: `named-${n}` });
    tell({ change: "named-", version: n });
    await callApi("PUT", "visibility/guest0", { sees: [`iot0/_seen${n}._tcp`] });
    tell({ change: "_seen", version: n });
  },
};

async function repeat([name, pauseMs]) {
  const step = await activities[name]();
  for (let n = 1; ; n++) {
    try {
      await step(n);
      tell({ done: name });
    } catch {
      tell({ failed: name });
    }
    await sleep(pauseMs);
  }
}

await Promise.all(Object.entries(doing).map(repeat));
