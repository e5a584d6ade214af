import type { ClientHttp2Session } from "node:http2";
import type { TLSSocket } from "node:tls";
import type { HttpClient, HttpResponse, OutgoingRequest } from "../../core/http.js";
import type { Destination, Handshake, Verification } from "../../core/network.js";
import type { Stop } from "../../core/stop.js";
import { http2, ignore, plainHeaders } from "./http.js";
import { connectVerified } from "./verified.js";

export function connectHttps(
  remote: Destination,
  verification: Verification,
  handshake: Handshake<HttpClient>,
): Stop {
  let session: ClientHttp2Session | undefined;
  const close = connectVerified(remote, verification, ["h2"], {
    ready({ secured }) {
      if (secured.alpnProtocol === "h2")
        handshake.ready(clientOf((session = openSession(secured))));
      else {
        close();
        handshake.failed("it does not speak HTTP/2");
      }
    },
    failed: (trouble) => handshake.failed(trouble),
  });
  return () => {
    session?.destroy();
    close();
  };
}

function openSession(socket: TLSSocket): ClientHttp2Session {
  // The URL is not used: the socket is given, and each request names its own authority.
  const options = { createConnection: () => socket, settings: { enablePush: false } };
  return http2().connect("https://invalid", options).on("error", ignore);
}

function clientOf(session: ClientHttp2Session): HttpClient {
  return {
    get isOpen() {
      return !session.closed && !session.destroyed;
    },
    onClose: (listener) => void session.once("close", listener),
    request: (request, done) => send(session, request, done),
  };
}

function send(
  session: ClientHttp2Session,
  { method, authority, target, headers, body, maxResponseBytes }: OutgoingRequest,
  done: (response?: HttpResponse) => void,
): Stop {
  const stream = session.request({
    ":method": method,
    ":authority": authority,
    ":path": target,
    "content-length": body.length,
    ...headers,
  });
  const { NGHTTP2_CANCEL, NGHTTP2_NO_ERROR } = http2().constants;
  const chunks: Buffer[] = [];
  let size = 0;
  let head: Omit<HttpResponse, "body"> | undefined;
  let isWanted = true;

  stream.on("response", (fields) => {
    head = { status: fields[":status"] ?? 0, headers: plainHeaders(fields) };
  });
  stream.on("data", (chunk: Buffer) => {
    size += chunk.length;
    if (size > maxResponseBytes) stream.destroy(new RangeError("the response is too long"));
    else chunks.push(chunk);
  });
  stream.on("error", ignore).on("close", () => {
    const isWhole = stream.rstCode === NGHTTP2_NO_ERROR && size <= maxResponseBytes;
    if (isWanted) done(head && isWhole ? { ...head, body: Buffer.concat(chunks) } : undefined);
  });
  stream.end(body);
  return () => {
    isWanted = false;
    stream.close(NGHTTP2_CANCEL);
  };
}
