/** Node's HTTP, loaded at the first connection that needs it: it costs time and megabytes. */
import type { IncomingHttpHeaders } from "node:http";
import type { HttpHeaders } from "../../core/http.js";

export const http1 = (): typeof import("node:http") => process.getBuiltinModule("node:http");
export const http2 = (): typeof import("node:http2") => process.getBuiltinModule("node:http2");

export function plainHeaders(headers: IncomingHttpHeaders): HttpHeaders {
  return Object.fromEntries(Object.entries(headers).map(([name, value]) => [name, String(value)]));
}

/** Every error is followed by "close", which is all that the protocol needs to know. */
export function ignore(): void {
  // Listening is enough to keep it from being thrown.
}
