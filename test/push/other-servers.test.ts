/** The Push client, against a server that does as each test says. */
import { expect, test } from "vitest";
import { Rcode } from "../../src/dns/codes.js";
import { decodeMessage } from "../../src/dns/decode.js";
import { encodeMessage } from "../../src/dns/encode.js";
import { frame, listenForMessages } from "../../src/dns/framing.js";
import { makeQuestion } from "../../src/dns/message.js";
import { Name } from "../../src/dns/name.js";
import {
  DEFAULT_TIMEOUTS,
  dsoRequest,
  dsoResponse,
  keepaliveTlv,
  retryDelayTlv,
  Tlv,
} from "../../src/push/dso.js";
import { PushedLookups } from "../../src/push/pushed-lookups.js";
import { minutes, seconds } from "../sim/clock.js";
import { simulatedHome } from "../sim/home.js";
import { serveDns } from "../sim/server.js";
import { records } from "../support/records.js";

const KEEPALIVE = keepaliveTlv(DEFAULT_TIMEOUTS);
const accept = (id: number) => [dsoResponse(id, Rcode.NOERROR, [])];
const greet = (id: number) => [dsoResponse(id, Rcode.NOERROR, [KEEPALIVE])];

/** Each function gives the messages to send for a request's ID. The server has the ports 1 and 2. */
async function watchAt({ onKeepalive = greet, onSubscribe = accept }) {
  const { on, clock } = await simulatedHome();
  const server = on("lan").host("server");
  const [{ address }] = server.ports.at(-1).addresses;
  const zone = records(`
    example.net. SOA push.example.net. . 1 1 1 1 1
    _dns-push-tls._tcp.example.net. SRV 1 0 1 push.example.net.
    _dns-push-tls._tcp.example.net. SRV 2 0 2 push.example.net.
    push.example.net. A ${address}`);
  await serveDns(server, String(address), (bytes, { send }) => {
    const query = decodeMessage(bytes);
    const answers = zone.filter(({ type }) => type === query.questions[0].type);
    send(encodeMessage({ ...query, flags: { response: true, authoritative: true }, answers }));
  });
  const sessions: string[] = [];
  for (const port of [1, 2]) {
    await server.listenTcp({ address, port }, (stream) => {
      const index = sessions.push("open") - 1;
      const hear = (bytes) => {
        const { id, tlvs } = decodeMessage(bytes);
        const replies = tlvs[0].code === Tlv.KEEPALIVE ? onKeepalive(id) : onSubscribe(id);
        for (const reply of replies) stream.write(frame(reply));
      };
      listenForMessages(stream, hear, () => (sessions[index] = "ended"));
    });
  }
  const { host } = on("lan").client;
  const domain = Name.parse("example.net");
  new PushedLookups(host, [{ address, port: 53 }], domain).watch(
    makeQuestion(domain, "PTR"),
    () => {},
  );
  return async (waitMs: number) => (await clock.advance(waitMs), sessions);
}

test("a session with a subscription stays", async () => {
  const after = await watchAt({});
  expect(await after(minutes(5))).toEqual(["open"]);
});

test("RFC 8490 §5.5.2: a response to no request ends the session", async () => {
  const after = await watchAt({ onSubscribe: (id) => accept(id + 1) });
  expect((await after(500))[0]).toBe("ended");
});

test("RFC 8490 §7.1: so does a response with two Keepalive TLVs", async () => {
  const after = await watchAt({
    onKeepalive: (id) => [dsoResponse(id, Rcode.NOERROR, [KEEPALIVE, KEEPALIVE])],
  });
  expect((await after(500))[0]).toBe("ended");
});

test("RFC 8490 §6.4.1, §7.2: with all declined it closes, and stays away for the Retry Delay", async () => {
  const after = await watchAt({
    onSubscribe: (id) => [dsoResponse(id, Rcode.SERVFAIL, [retryDelayTlv(minutes(2))])],
  });
  expect(await after(seconds(119))).toEqual(["ended"]);
  expect(await after(seconds(5))).toEqual(["ended", "ended"]);
});

test("RFC 8490 §6.6.3: a Retry Delay that comes first is not dodged by another address", async () => {
  const after = await watchAt({ onKeepalive: () => [dsoRequest(0, [retryDelayTlv(minutes(2))])] });
  expect(await after(seconds(119))).toEqual(["ended"]);
});
