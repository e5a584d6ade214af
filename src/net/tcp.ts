import { once } from "node:events";
import { connect, createServer, type Socket } from "node:net";
import { type Endpoint, formatHost, parseEndpoint } from "../core/endpoint.js";
import type { Stream } from "../core/network.js";
import type { Stop } from "../core/platform.js";

export async function listenTcp(local: Endpoint, accept: (stream: Stream) => void): Promise<Stop> {
  const server = createServer({ allowHalfOpen: true, noDelay: true }, (socket) => {
    const peer = parseEndpoint(socket.remoteAddress ?? "", socket.remotePort ?? 0);
    if (peer) accept(streamOf(socket, peer));
    else socket.destroy();
  });
  await once(server.listen(local.port, formatHost(local)), "listening");
  // Failing to accept one connection, for want of descriptors say, does not end the listener.
  server.on("error", () => undefined);
  return () => void server.close();
}

export function connectTcp(remote: Endpoint): Stream {
  return streamOf(connect({ host: formatHost(remote), port: remote.port, noDelay: true }), remote);
}

function streamOf(socket: Socket, peer: Endpoint): Stream {
  // Every error is followed by "close", which is all that the protocol needs to know.
  socket.on("error", () => undefined);
  return {
    peer,
    listen(events) {
      socket.on("data", (bytes) => events.data(bytes));
      for (const name of ["end", "drain", "close"] as const) socket.on(name, () => events[name]());
    },
    write: (bytes) => socket.write(bytes),
    setReading: (reading) => void socket[reading ? "resume" : "pause"](),
    end: () => void socket.end(),
    destroy: () => void socket.destroy(),
  };
}
