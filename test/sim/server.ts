import { type Endpoint, parseEndpoint } from "../../src/core/endpoint.js";
import { Deframer, frame } from "../../src/dns/framing.js";
import type { SimHost } from "./host.js";

export interface Caller {
  from: Endpoint;
  tcp: boolean;
  /** With nothing, no reply is sent. */
  send(reply?: Uint8Array): void;
}

/** Takes DNS queries on port 53 of an address, by UDP and TCP. Returns the UDP socket. */
export async function serveDns(
  host: SimHost,
  address: string,
  handle: (query: Uint8Array, caller: Caller) => void,
) {
  const endpoint = parseEndpoint(address, 53);
  if (!host.ports.some((port) => port.has(endpoint.address)))
    host.attach(address, undefined, { addresses: [`${address}/32`] });
  const socket = await host.bindUdp(endpoint, ({ bytes, from }) =>
    handle(bytes, { from, tcp: false, send: (reply) => reply && socket.send(reply, from) }),
  );
  await host.listenTcp(endpoint, (stream) => {
    const deframer = new Deframer();
    const send = (reply) => reply && stream.write(frame(reply));
    const data = (bytes) => {
      deframer.push(bytes);
      for (let query; (query = deframer.next());)
        handle(query, { from: stream.peer, tcp: true, send });
    };
    stream.listen({ data, end() {}, drain() {}, close() {} });
  });
  return socket;
}
