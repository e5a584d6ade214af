// Probes that ask for more than a limit allows. Each gives the time that every refusal took, and holds on to the rest.
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { connect } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { Rcode } from "../dist/dns/codes.js";
import { frame } from "../dist/dns/framing.js";
import { makeQuestion } from "../dist/dns/message.js";
import { dsoRequest } from "../dist/push/dso.js";
import { subscribeTlv } from "../dist/push/notifications.js";
import { byStream, byUdp, openStream, patience, queryFor } from "./requests.js";
import { HOME, newSigner, updateFor } from "./things.js";

/** These go one at a time, so that they wait behind no others. */
const LAST = 10;

const LONG_TXT = Array.from({ length: 30 }, (_, n) => `key${n}=`.padEnd(250, "x"));

/** Makes one attempt after another, from each source in turn. An attempt resolves to whether it was granted. */
async function refusalsOf({ sources, count }, attempt) {
  const refusals = [];
  for (let n = 0; n < count; n++) {
    const start = performance.now();
    if (!(await attempt(sources[n % sources.length], n))) refusals.push(performance.now() - start);
  }
  return refusals;
}

function isAnswered(stream, bytes) {
  stream.on("error", () => {}).write(bytes);
  // An idle connection would be closed, and make room.
  setInterval(() => stream.write(bytes), 2500);
  return new Promise((resolve) =>
    stream.once("data", () => resolve(true)).once("close", () => resolve(false)),
  );
}

const floods = {
  connections: (options) =>
    refusalsOf(options, (from) =>
      isAnswered(
        openStream(options.transport, options.server, from),
        frame(queryFor("attic.home.arpa", "A")),
      ),
    ),

  pages: (options) =>
    refusalsOf(options, (localAddress) =>
      isAnswered(
        connect({ host: options.server, port: 8053, localAddress }),
        "GET /health HTTP/1.1\r\nHost: localhost\r\n\r\n",
      ),
    ),

  subscriptions(options) {
    const streams = {};
    return refusalsOf(options, async (from, n) => {
      const stream = (streams[from] ??= openStream("tls", options.server, from));
      const question = makeQuestion(HOME.prepend(`absent-${n % 600}`), "A");
      stream.write(frame(dsoRequest(1 + n, [subscribeTlv(question)])));
      const [reply] = await once(stream, "data", patience(10_000));
      return (reply[5] & 15) === Rcode.NOERROR;
    });
  },

  /** With long TXT records, so that few fill the room. Many go at once, since each is probed for. */
  async registrations({ server, sources, count, first, atOnce }) {
    const share = { count: (count - LAST) / atOnce };
    let next = first;
    const register = async (from) => {
      const update = updateFor(next++, newSigner(), LONG_TXT);
      return (
        (await byStream("tcp", server, update, { from, waitMs: 60_000 })).rcode === Rcode.NOERROR
      );
    };
    const shares = Array.from({ length: atOnce }, (_, at) =>
      refusalsOf({ ...share, sources: [sources[at % sources.length]] }, register),
    );
    const refusals = (await Promise.all(shares)).flat();
    return [...refusals, ...(await refusalsOf({ sources, count: LAST }, register))];
  },

  /** Questions that nobody will answer. A refusal is a SERVFAIL that comes while the first still waits. */
  async questions({ server, sources: [from], count, domain }) {
    const socket = createSocket("udp4");
    await once(socket.bind(0, from), "listening");
    const [sentAt, refusals] = [[], []];
    socket.on("message", (reply) => {
      if ((reply[3] & 15) === Rcode.SERVFAIL)
        refusals.push(performance.now() - sentAt[reply.readUInt16BE(0)]);
    });
    for (let n = 0; n < count; n++) {
      sentAt.push(performance.now());
      socket.send(queryFor(`nobody-${n}.${domain}`, "A", n), 53, server);
      // Its reply shows that those before it have been read, so no socket overflows.
      if (n % 32 === 31 || n === count - 1)
        await byUdp(server, queryFor(`attic.home.arpa`, "A"), from);
    }
    await sleep(200);
    return refusals.splice(0);
  },
};

const [kind, options] = process.argv.slice(2);
console.log(JSON.stringify(await floods[kind](JSON.parse(options))));
await once(process.stdin.resume(), "end");
process.exit();
