/** As much of HTTP as DNS needs, whichever version carries it. */
import type { Endpoint } from "./endpoint.js";
import type { Stop } from "./stop.js";

/** By their names in lower case. */
export type HttpHeaders = Readonly<Partial<Record<string, string>>>;

export interface HttpRequest {
  readonly method: string;
  /** The path and the query. */
  readonly target: string;
  readonly headers: HttpHeaders;
}

export interface HttpResponse {
  readonly status: number;
  readonly headers: HttpHeaders;
  readonly body: Uint8Array;
}

/** A request whose body is yet to come, as the server sees it. */
export interface HttpExchange extends HttpRequest {
  /** `close` comes once the response has left, or the client has given up. */
  listen(events: { data(bytes: Uint8Array): void; end(): void; close(): void }): void;
  /** Does nothing if the client has given up. */
  respond(response: HttpResponse): void;
}

/** A client's connection. Not even the handshake starts before `listen`. */
export interface HttpConnection {
  readonly peer: Endpoint;
  listen(events: { request(exchange: HttpExchange): void; close(): void }): void;
  destroy(): void;
}

export interface OutgoingRequest extends HttpRequest {
  /** The host and port of the URL. */
  readonly authority: string;
  readonly body: Uint8Array;
  readonly maxResponseBytes: number;
}

/** An HTTP/2 connection to a server. */
export interface HttpClient {
  /** False once the server wants no more requests, though it may finish those that it has. */
  readonly isOpen: boolean;
  onClose(listener: () => void): void;
  /** `done` gets nothing if the response is cut short or too long. */
  request(request: OutgoingRequest, done: (response?: HttpResponse) => void): Stop;
}
