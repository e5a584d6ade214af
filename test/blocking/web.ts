import { once } from "node:events";
import { createServer, type IncomingMessage, type RequestListener } from "node:http";
import { createServer as createSecureServer, type ServerOptions } from "node:https";
import { onTestFinished } from "vitest";

/** A web server on loopback, for one test, which may change how it answers. */
export async function webServer(answer: RequestListener, tls?: ServerOptions) {
  const web = { answer, port: 0, requests: [] as IncomingMessage[] };
  const listener: RequestListener = (request, response) => {
    web.requests.push(request);
    web.answer(request, response);
  };
  const server = tls ? createSecureServer(tls, listener) : createServer(listener);
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  web.port = server.address().port;
  return web;
}

export const serving =
  (body: string | Buffer, headers = {}, status = 200): RequestListener =>
  (_, response) =>
    response.writeHead(status, headers).end(body);
