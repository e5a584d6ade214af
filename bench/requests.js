// Single requests, for the probes that care what became of each.
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { connect as connectTcp } from "node:net";
import { connect as connectTls } from "node:tls";
import { decodeMessage } from "../dist/dns/decode.js";
import { encodeMessage } from "../dist/dns/encode.js";
import { frame } from "../dist/dns/framing.js";
import { makeEdns, makeMessage, makeQuestion } from "../dist/dns/message.js";
import { Name } from "../dist/dns/name.js";

export const patience = (ms = 3000) => ({ signal: AbortSignal.timeout(ms) });

export function queryFor(name, type, id = 0) {
  const questions = [makeQuestion(Name.parse(name), type)];
  return encodeMessage(
    makeMessage({ id, questions, flags: { recursionDesired: true }, edns: makeEdns() }),
  );
}

export async function byUdp(server, bytes, from) {
  const socket = createSocket("udp4");
  try {
    await once(socket.bind(0, from), "listening");
    socket.send(bytes, 53, server);
    return decodeMessage((await once(socket, "message", patience()))[0]);
  } finally {
    socket.close();
  }
}

export function openStream(transport, host, localAddress) {
  const stream =
    transport === "tls"
      ? connectTls({ host, port: 853, localAddress, rejectUnauthorized: false })
      : connectTcp({ host, port: 53, localAddress });
  return stream.on("error", () => {});
}

/** For replies that fit one segment. */
export async function byStream(transport, server, bytes, { from, waitMs } = {}) {
  const stream = openStream(transport, server, from);
  try {
    stream.write(frame(bytes));
    return decodeMessage((await once(stream, "data", patience(waitMs)))[0].subarray(2));
  } finally {
    stream.destroy();
  }
}
