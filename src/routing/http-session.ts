import { Alarm } from "../core/alarm.js";
import type { HttpConnection, HttpExchange, HttpResponse } from "../core/http.js";
import type { Clock } from "../core/platform.js";
import { MAX_MESSAGE_BYTES } from "../dns/message.js";
import type { Reply } from "./dns-service.js";
import { queryIn, responseWith, TOO_LARGE } from "./doh.js";
import type { Handlers } from "./tcp-session.js";

/** For the handshake and the first request, for any request's body, and for taking a response. */
const PATIENCE_MS = 10_000;

/** Longer than for TCP, since browsers ask in bursts and a new connection costs more. */
const IDLE_MS = 30_000;

/** Well above what HTTP/2 lets a client open, so only a flood of pipelined HTTP/1.1 gets here. */
const MAX_EXCHANGES = 256;

/** Of all the bodies that are still arriving on one connection. */
const MAX_UNFINISHED_BYTES = 2 * MAX_MESSAGE_BYTES;

/** Counted too, or a body sent byte by byte would take a hundred times its size. */
const CHUNK_OVERHEAD_BYTES = 128;

/** One request, from its headers until its response has left. */
interface Visit {
  readonly exchange: HttpExchange;
  /** Runs whenever it is the client that we wait for. */
  readonly deadline: Alarm;
  /** Absent once no more of it is wanted. */
  body?: { readonly chunks: Uint8Array[]; size: number };
}

/** One client's connection for DNS over HTTPS. */
export class HttpSession {
  readonly #visits = new Set<Visit>();
  readonly #idle: Alarm;
  #unfinishedBytes = 0;
  #isClosed = false;

  constructor(
    private readonly clock: Clock,
    private readonly connection: HttpConnection,
    private readonly handlers: Pick<Handlers, "fail" | "closed"> & {
      answer(request: Uint8Array): Reply | Promise<Reply>;
    },
  ) {
    this.#idle = new Alarm(clock, () => this.close());
    this.#idle.setTo(clock.now() + PATIENCE_MS);
    connection.listen({ request: (exchange) => this.#begin(exchange), close: () => this.close() });
  }

  close(): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    for (const visit of this.#visits) this.#finish(visit);
    this.#idle.cancel();
    this.connection.destroy();
    this.handlers.closed();
  }

  #begin(exchange: HttpExchange): void {
    if (this.#visits.size >= MAX_EXCHANGES) this.close();
    if (this.#isClosed) return;
    const deadline = new Alarm(this.clock, () => this.close());
    const visit: Visit = { exchange, deadline, body: { chunks: [], size: 0 } };
    this.#visits.add(visit);
    this.#idle.cancel();
    deadline.setTo(this.clock.now() + PATIENCE_MS);
    exchange.listen({
      data: (bytes) => this.#gather(visit, bytes),
      end: () =>
        void this.#answer(visit).catch((error: unknown) => {
          this.handlers.fail(error);
          this.close();
        }),
      close: () => this.#finish(visit),
    });
  }

  #gather(visit: Visit, bytes: Uint8Array): void {
    const { body } = visit;
    if (!body) return;
    // A copy, because a slice would keep alive all that was read with it.
    body.chunks.push(Buffer.from(bytes));
    body.size += bytes.length;
    this.#unfinishedBytes += bytes.length + CHUNK_OVERHEAD_BYTES;
    if (body.size > MAX_MESSAGE_BYTES) {
      this.#takeBody(visit);
      this.#respond(visit, TOO_LARGE);
    } else if (this.#unfinishedBytes > MAX_UNFINISHED_BYTES) this.close();
  }

  async #answer(visit: Visit): Promise<void> {
    const chunks = this.#takeBody(visit);
    if (!chunks) return;
    visit.deadline.cancel();
    const query = queryIn(visit.exchange, Buffer.concat(chunks));
    this.#respond(
      visit,
      "status" in query ? query : responseWith(await this.handlers.answer(query)),
    );
  }

  #respond(visit: Visit, response: HttpResponse): void {
    if (!this.#visits.has(visit)) return;
    visit.deadline.setTo(this.clock.now() + PATIENCE_MS);
    visit.exchange.respond(response);
  }

  #takeBody(visit: Visit): Uint8Array[] | undefined {
    const { body } = visit;
    visit.body = undefined;
    if (body) this.#unfinishedBytes -= body.size + CHUNK_OVERHEAD_BYTES * body.chunks.length;
    return body?.chunks;
  }

  #finish(visit: Visit): void {
    if (!this.#visits.delete(visit)) return;
    this.#takeBody(visit);
    visit.deadline.cancel();
    if (this.#visits.size === 0) this.#idle.setTo(this.clock.now() + IDLE_MS);
  }
}
