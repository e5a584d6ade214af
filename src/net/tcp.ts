import { once } from "node:events";
import { connect, createServer, type ServerOpts, type Socket } from "node:net";
import type { SecureContext, TLSSocket } from "node:tls";
import { type Endpoint, endpointOn, formatHost, parseEndpoint } from "../core/endpoint.js";
import type { Destination, Stream, TlsIdentity } from "../core/network.js";
import type { Stop } from "../core/stop.js";

export const DOT_ALPN = ["dot"];

/** Loaded at the first connection that needs it, since many homes never make one. */
export const tls = (): typeof import("node:tls") => process.getBuiltinModule("node:tls");

const contexts = new WeakMap<TlsIdentity, SecureContext>();

export async function listen(
  local: Endpoint,
  options: ServerOpts,
  accept: (socket: Socket, peer: Endpoint) => void,
): Promise<Stop> {
  const server = createServer({ ...options, noDelay: true }, (socket) => {
    const peer = parseEndpoint(socket.remoteAddress ?? "", socket.remotePort ?? 0);
    if (peer) accept(socket, peer);
    else socket.destroy();
  });
  await once(server.listen(local.port, formatHost(local)), "listening");
  // Failing to accept one connection, for want of descriptors say, does not end the listener.
  server.on("error", () => undefined);
  return () => void server.close();
}

export function connectTcp(remote: Destination, security?: "opportunistic-tls"): Stream {
  const socket = dial(remote);
  const secured =
    security && tls().connect({ socket, ALPNProtocols: DOT_ALPN, rejectUnauthorized: false });
  return streamOf(remote, socket, secured);
}

export function dial(remote: Destination): Socket {
  const { source, zone } = remote;
  return connect({
    host: formatHost(remote),
    port: remote.port,
    localAddress: source && zone ? formatHost(endpointOn(zone, source, 0)) : source?.toString(),
    noDelay: true,
  });
}

/** @throws Error if OpenSSL will not serve with it, as with a key that is too short. */
export function contextOf(identity: TlsIdentity): SecureContext {
  const context =
    contexts.get(identity) ??
    tls().createSecureContext({ cert: identity.certificate, key: identity.key });
  contexts.set(identity, context);
  return context;
}

export function serveTls(
  socket: Socket,
  identity: TlsIdentity,
  ALPNProtocols: string[],
): TLSSocket | undefined {
  try {
    const secureContext = contextOf(identity);
    return new (tls().TLSSocket)(socket, { isServer: true, secureContext, ALPNProtocols });
  } catch {
    return undefined;
  }
}

export function streamOf(peer: Endpoint, tcp: Socket, socket = tcp): Stream {
  // Every error is followed by "close", which is all that the protocol needs to know.
  for (const layer of new Set([tcp, socket])) layer.on("error", () => socket.destroy());
  return {
    peer,
    get localAddress() {
      return parseEndpoint(tcp.localAddress ?? "", 0)?.address;
    },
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
