import type { Socket } from "node:net";
import type { Readable } from "node:stream";
import type { TLSSocket } from "node:tls";
import type { Endpoint } from "../../core/endpoint.js";
import type { HttpConnection, HttpExchange } from "../../core/http.js";
import type { TlsIdentity } from "../../core/network.js";
import type { Stop } from "../../core/stop.js";
import { listen, serveTls } from "../tcp.js";
import { http1, http2, ignore, plainHeaders } from "./http.js";

const HTTP2_LIMITS = {
  // Clients count on a hundred streams until they hear otherwise.
  settings: { maxConcurrentStreams: 100, maxHeaderListSize: 16_384 },
  // In megabytes. Past it, new streams are refused until the client has read its responses.
  maxSessionMemory: 1,
};

type Serve = (exchange: HttpExchange) => void;

export function listenHttps(
  local: Endpoint,
  accept: (connection: HttpConnection) => void,
  identity: () => TlsIdentity,
): Promise<Stop> {
  return listen(local, {}, (tcp, peer) => accept(connectionOf(tcp, peer, identity())));
}

function connectionOf(tcp: Socket, peer: Endpoint, identity: TlsIdentity): HttpConnection {
  let secured: TLSSocket | undefined;
  let sayGoodbye: Stop | undefined;
  const destroy = (): void => {
    sayGoodbye?.();
    // A turn later, so that the goodbye has been written.
    setImmediate(() => (secured ?? tcp).destroy());
  };
  tcp.on("error", destroy);
  return {
    peer,
    destroy,
    listen(events) {
      const serve: Serve = (exchange) => events.request(exchange);
      const socket = (secured = serveTls(tcp, identity, ["h2", "http/1.1"]));
      (socket ?? tcp.destroy()).on("close", () => events.close());
      socket?.on("error", destroy).once("secure", () => {
        if (socket.alpnProtocol === "h2") sayGoodbye = serveHttp2(socket, serve);
        else serveHttp1(socket, serve);
      });
    },
  };
}

/** Returns the way to end the session with a GOAWAY. */
function serveHttp2(socket: TLSSocket, serve: Serve): Stop {
  // Only a tls.Server clears this, and the session would wait for it for ever.
  Object.assign(socket, { secureConnecting: false });
  const session = http2().performServerHandshake(socket, HTTP2_LIMITS);
  session.on("error", ignore).on("stream", (stream, headers) => {
    serve({
      method: headers[":method"] ?? "",
      target: headers[":path"] ?? "",
      headers: plainHeaders(headers),
      listen: relaying(stream, stream),
      respond({ status, headers: fields, body }) {
        if (stream.closed || stream.destroyed) return;
        stream.respond({ ":status": status, "content-length": body.length, ...fields });
        // Node has ended it already if the request was a HEAD.
        if (!stream.writableEnded) stream.end(body);
      },
    });
  });
  return () => session.destroy();
}

function serveHttp1(socket: TLSSocket, serve: Serve): void {
  // It never listens, and keeps no time: the protocol's own timers serve both versions.
  const server = http1().createServer({ keepAliveTimeout: 0 }, (request, response) => {
    serve({
      method: request.method ?? "",
      target: request.url ?? "",
      headers: plainHeaders(request.headers),
      listen: relaying(request, response),
      respond({ status, headers, body }) {
        response.writeHead(status, { "content-length": body.length, ...headers }).end(body);
      },
    });
  });
  server.emit("connection", socket);
}

function relaying(request: Readable, response: NodeJS.EventEmitter): HttpExchange["listen"] {
  for (const half of [request, response]) half.on("error", ignore);
  return (events) => {
    request.on("data", (bytes: Buffer) => events.data(bytes)).on("end", () => events.end());
    response.on("close", () => events.close());
  };
}
