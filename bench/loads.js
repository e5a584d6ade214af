// The probes that stand for crowds of devices.
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { connect } from "node:tls";
import { decodeMessage } from "../dist/dns/decode.js";
import { encodeMessage } from "../dist/dns/encode.js";
import { frame } from "../dist/dns/framing.js";
import { makeMessage, makeQuestion } from "../dist/dns/message.js";
import { readSig0 } from "../dist/dnssec/sig0.js";
import { dsoRequest, keepaliveTlv } from "../dist/push/dso.js";
import { subscribeTlv } from "../dist/push/notifications.js";
import { announcementOf, HOME, instanceOf, newSigner, updateFor } from "./things.js";

/** Updates in flight from each address. */
const WINDOW = 32;

async function socketFrom(address, server, port) {
  const socket = createSocket("udp4");
  await once(socket.bind(0, address), "listening");
  socket.connect(port, server);
  await once(socket, "connect");
  return socket;
}

/** Registers hosts, each with its own key, and then renews them all in each further pass. */
export async function register({ server, sources, hosts, renewals }) {
  const signers = Array.from({ length: hosts }, newSigner);
  const sockets = await Promise.all(sources.map((address) => socketFrom(address, server, 53)));
  const passes = [];
  for (let pass = 0; pass <= renewals; pass++) {
    // Hearth does not write a renewal that comes within five seconds of the last.
    const rested = sleep(6000);
    const updates = signers.map((signer, n) => updateFor(n, signer));
    const verifiedPerSecond = verifyingRate(updates.slice(0, 2000), signers);
    await rested;

    const start = performance.now();
    const shares = sockets.map((socket, at) =>
      sendAll(
        socket,
        updates.filter((_, n) => n % sockets.length === at),
      ),
    );
    const accepted = (await Promise.all(shares)).reduce((sum, count) => sum + count);
    passes.push({
      accepted,
      verifiedPerSecond,
      perSecond: (1000 * hosts) / (performance.now() - start),
    });
  }
  return passes;
}

/** Registers at the primary, kills it, and at once asks a secondary for that name and for a new one. */
export async function failover({ pid, primary, secondary }) {
  const timeOf = async (server, bytes, start = performance.now()) => {
    const socket = await socketFrom(undefined, server, 53);
    socket.send(bytes);
    const reply = decodeMessage((await once(socket, "message"))[0]);
    if (reply.rcode !== 0) throw new Error(`${server} replied with rcode ${reply.rcode}`);
    return { ms: performance.now() - start, reply };
  };
  const updates = [1, 2, 3].map((n) => updateFor(n, newSigner()));
  const query = makeMessage({ questions: [makeQuestion(HOME.prepend("device-1"), "A")] });
  await timeOf(primary, updates[0]);
  const usual = await timeOf(secondary, updates[1]);

  const start = performance.now();
  process.kill(pid, "SIGKILL");
  const [answer, registration] = await Promise.all(
    [encodeMessage(query), updates[2]].map((bytes) => timeOf(secondary, bytes, start)),
  );
  const address = String(answer.reply.answers[0]?.data.address);
  return [{ address, usualMs: usual.ms, answerMs: answer.ms, registrationMs: registration.ms }];
}

function verifyingRate(updates, signers) {
  const requests = updates.map((bytes) => readSig0(decodeMessage(bytes), bytes));
  const start = performance.now();
  if (!requests.every((request, n) => request.isBy(signers[n].key)))
    throw new Error("a bad signature");
  return (1000 * updates.length) / (performance.now() - start);
}

/** Sends again what has had no reply for ten seconds, as any requester would. */
function sendAll(socket, updates) {
  return new Promise((resolve) => {
    const waiting = new Map();
    let accepted = 0;
    const sendNext = () => {
      const update = updates.pop();
      if (!update) return waiting.size === 0 && resolve(accepted);
      waiting.set(
        update.readUInt16BE(0),
        setInterval(() => socket.send(update), 10_000),
      );
      socket.send(update);
    };
    socket.removeAllListeners("message").on("message", (reply) => {
      const id = reply.readUInt16BE(0);
      clearInterval(waiting.get(id));
      if (!waiting.delete(id)) return;
      accepted += Number((reply[3] & 15) === 0);
      sendNext();
    });
    for (let count = 0; count < WINDOW; count++) sendNext();
  });
}

/** Changes one service's TXT record, and times it until every subscriber has the new text. */
export async function push({ server, sources, port, tlsPort, subscribers, changes }) {
  const signer = newSigner();
  const socket = await socketFrom(sources[0], server, port);
  socket.send(updateFor(1, signer, ["change=0;"]));
  await once(socket, "message");

  const hello = [
    dsoRequest(1, [keepaliveTlv({ inactivityMs: 15_000, keepaliveMs: 3_600_000 })]),
    dsoRequest(2, [subscribeTlv(makeQuestion(instanceOf(1, HOME), "TXT"))]),
  ];
  let hear = () => {};
  for (let n = 0; n < subscribers; n++) {
    const localAddress = sources[n % sources.length];
    const stream = connect({
      host: server,
      port: tlsPort,
      localAddress,
      rejectUnauthorized: false,
    });
    stream.on("data", (bytes) => hear(n, bytes)).write(Buffer.concat(hello.map(frame)));
    await once(stream, "data");
  }

  const results = [];
  for (let change = 1; change <= changes; change++) {
    await sleep(500);
    const marker = `change=${change};`;
    const update = updateFor(1, signer, [marker]);
    const reached = new Set();
    const start = performance.now();
    await new Promise((resolve) => {
      hear = (n, bytes) =>
        bytes.includes(marker) && reached.add(n).size === subscribers && resolve();
      socket.send(update);
    });
    results.push({ ms: performance.now() - start, reached: reached.size });
  }
  return results;
}

/** Announces services by mDNS, a host to a packet. */
export async function announce({ sources, services, servicesPerHost, ttl }) {
  const sockets = sources.map(() => createSocket({ type: "udp4", reuseAddr: true }));
  await Promise.all(sockets.map((socket, at) => once(socket.bind(5353, sources[at]), "listening")));
  const link = Number(sources[0].split(".")[2]);
  for (let index = 0; index < services / servicesPerHost; index++) {
    const first = 1000 * link + index * servicesPerHost;
    const socket = sockets[index % sockets.length];
    socket.send(announcementOf(first, servicesPerHost, ttl), 5353, "224.0.0.251");
    await sleep(2);
  }
  return [];
}
