import { once } from "node:events";
import { connect, createServer, type Socket } from "node:net";
import type { SecureContext } from "node:tls";
import { type Endpoint, formatHost, parseEndpoint } from "../core/endpoint.js";
import type { Stream, TlsIdentity } from "../core/network.js";
import type { Stop } from "../core/platform.js";

const ALPNProtocols = ["dot"];

/** Loaded at the first connection that needs it, since many homes never make one. */
const tls = (): typeof import("node:tls") => process.getBuiltinModule("node:tls");

const contexts = new WeakMap<TlsIdentity, SecureContext>();

export async function listenTcp(
  local: Endpoint,
  accept: (stream: Stream) => void,
  identity?: () => TlsIdentity,
): Promise<Stop> {
  const server = createServer({ allowHalfOpen: true, noDelay: true }, (socket) => {
    const peer = parseEndpoint(socket.remoteAddress ?? "", socket.remotePort ?? 0);
    if (peer) accept(streamOf(peer, socket, identity && serveTls(socket, identity())));
    else socket.destroy();
  });
  await once(server.listen(local.port, formatHost(local)), "listening");
  // Failing to accept one connection, for want of descriptors say, does not end the listener.
  server.on("error", () => undefined);
  return () => void server.close();
}

export function connectTcp(remote: Endpoint, security?: "opportunistic-tls"): Stream {
  const socket = connect({ host: formatHost(remote), port: remote.port, noDelay: true });
  const secured = security && tls().connect({ socket, ALPNProtocols, rejectUnauthorized: false });
  return streamOf(remote, socket, secured);
}

function serveTls(socket: Socket, identity: TlsIdentity): Socket {
  const { createSecureContext, TLSSocket } = tls();
  const secureContext =
    contexts.get(identity) ??
    createSecureContext({ cert: identity.certificate, key: identity.key });
  contexts.set(identity, secureContext);
  return new TLSSocket(socket, { isServer: true, secureContext, ALPNProtocols });
}

function streamOf(peer: Endpoint, tcp: Socket, socket = tcp): Stream {
  // Every error is followed by "close", which is all that the protocol needs to know.
  for (const layer of new Set([tcp, socket])) layer.on("error", () => socket.destroy());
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
    abort() {
      // The system cannot reset a connection that is not yet open, or is half closed.
      if (tcp.readyState === "open" && socket.writable) tcp.resetAndDestroy();
      socket.destroy();
    },
  };
}
