import { Address } from "../../src/core/address.js";
import { formatEndpoint } from "../../src/core/endpoint.js";
import { Finder } from "../../src/discover/finder.js";
import { StubServer } from "../../src/discover/stub-server.js";
import { decodeMessage } from "../../src/dns/decode.js";
import { encodeMessage } from "../../src/dns/encode.js";
import { makeEdns, makeMessage, makeQuestion, type Message } from "../../src/dns/message.js";
import { Name } from "../../src/dns/name.js";
import { brief } from "../support/records.js";
import type { SimHost } from "./host.js";

/** @param questions Each such as "home.arpa SOA". */
export function discoverFor(questions: string[] = [], more: Partial<Message> = {}) {
  const parsed = questions.map((text) => text.split(" "));
  return makeMessage({
    id: 6,
    opcode: 6,
    questions: parsed.map(([name, type = "SOA"]) => makeQuestion(Name.parse(name), type)),
    edns: makeEdns(),
    ...more,
  });
}

/** Sends each request once, and gives every reply of the next three seconds. */
export async function shout(
  host: SimHost,
  requests: (Message | Uint8Array)[],
  { to = "239.255.255.251", waitMs = 3000 } = {},
) {
  const group = { address: Address.of(to), port: 53 };
  const { address } = host.ports[1].addresses.find(
    (each) => each.address.family === group.address.family,
  );
  const replies = [];
  const socket = await host.bindUdp({ address, port: 0 }, ({ bytes, from }) => {
    const message = decodeMessage(bytes);
    replies.push({
      bytes,
      message,
      from: formatEndpoint(from),
      answers: message.answers.map(brief).sort(),
      authorities: message.authorities.map(brief).sort(),
      additionals: message.additionals.map(brief).sort(),
    });
  });
  for (const request of requests) {
    const bytes = request instanceof Uint8Array ? request : encodeMessage(request);
    host.multicast("eth0", group, bytes, socket.port, address);
  }
  await host.clock.advance(waitMs);
  socket.close();
  return replies.sort((a, b) => a.from.localeCompare(b.from));
}

export const finderOn = (host: SimHost, more = {}) =>
  new Finder(host, { port: 53, opcode: 6, waitMs: 1000, ...more });

/** @param services Such as `{ "_ipp._tcp": 631 }`. */
export async function stubOn(host: SimHost, name: string, services = {}) {
  const stub = new StubServer(host, {
    name: Name.parse(name),
    services: Object.entries(services).map(([type, port]) => ({ type: type.split("."), port })),
    port: 53,
    opcode: 6,
  });
  await stub.start();
  return stub;
}
