import { Alarm } from "../core/alarm.js";
import type { Stream } from "../core/network.js";
import type { Clock } from "../core/platform.js";
import { Deframer, frame } from "../dns/framing.js";
import type { Carrier, DsoSession } from "../push/dso-session.js";
import { isDso } from "../push/dso.js";
import type { Reply } from "./dns-service.js";
import type { Transfer } from "./listing.js";

/** From the last whole message, so that a trickle of bytes buys no time (RFC 7766 §6.2.3). */
const IDLE_MS = 10_000;

/** Past this many unanswered queries, the client waits: nothing is refused or buffered. */
const MAX_PIPELINED = 64;

/** Pushed news cannot be made to wait. A subscriber this far behind is cut off, and may start afresh. */
const BACKLOG = { bytes: 1 << 20, ms: 5000 };

export interface Handlers {
  readonly isEncrypted: boolean;
  answer(request: Uint8Array): Reply | Transfer | Promise<Reply | Transfer>;
  /** Absent for a client that may not have a DSO session. */
  readonly openDso?: (carrier: Carrier) => DsoSession;
  fail(error: unknown): void;
  closed(): void;
}

/** One client's connection. Queries are answered as each is ready, in any order (RFC 7766 §7). */
export class TcpSession {
  /** From the first DSO message on. */
  dso?: DsoSession;
  readonly #deframer = new Deframer();
  readonly #idle: Alarm;
  readonly #stall: Alarm;
  #unanswered = 0;
  readonly #transfers: Transfer[] = [];
  /** What has been written since the client last kept up. */
  #backlogBytes = 0;
  #state: "open" | "draining" | "closed" = "open";

  constructor(
    private readonly clock: Clock,
    private readonly stream: Stream,
    private readonly handlers: Handlers,
  ) {
    this.#idle = new Alarm(clock, () => this.#closeIfIdle());
    this.#stall = new Alarm(clock, () => this.#abort());
    this.#idle.setTo(clock.now() + IDLE_MS);
    stream.listen({
      data: (bytes) => {
        this.#deframer.push(bytes);
        this.#advance();
      },
      drain: () => {
        this.#backlogBytes = 0;
        this.#stall.cancel();
        this.#advance();
      },
      end: () => {
        if (this.#state === "open") this.#state = "draining";
        this.#advance();
      },
      close: () => this.close(),
    });
  }

  close(): void {
    if (this.#state === "closed") return;
    this.#state = "closed";
    this.#idle.cancel();
    this.#stall.cancel();
    this.dso?.close();
    this.stream.destroy();
    this.handlers.closed();
  }

  get #canTakeMore(): boolean {
    return this.#state !== "closed" && this.#backlogBytes === 0 && this.#unanswered < MAX_PIPELINED;
  }

  #abort(): void {
    this.stream.abort();
    this.close();
  }

  /** A registration may be waiting its turn to be probed for. */
  #closeIfIdle(): void {
    if (this.#unanswered > 0) this.#idle.setTo(this.clock.now() + IDLE_MS);
    else if (!this.dso?.isEstablished) this.close();
  }

  #advance(): void {
    try {
      while (this.#canTakeMore && this.#step()) {
        if (this.#state !== "closed") this.#idle.setTo(this.clock.now() + IDLE_MS);
      }
    } catch (error) {
      this.handlers.fail(error);
      this.#abort();
    }
    if (this.#state === "open") this.stream.setReading(this.#canTakeMore);
    else if (this.#canTakeMore && this.#unanswered === 0) this.stream.end();
  }

  /** Sends a transfer's next message, or else takes the next request. False if there is neither. */
  #step(): boolean {
    const next = this.#transfers[0]?.next();
    if (next) {
      if (next.done) this.#transfers.shift();
      else this.#send(next.value);
      return true;
    }
    const request = this.#deframer.next();
    if (request) this.#take(request);
    return request !== undefined;
  }

  #take(request: Uint8Array): void {
    const { isEncrypted, openDso } = this.handlers;
    if (openDso && isDso(request)) {
      this.dso ??= openDso({
        isEncrypted,
        send: (message) => this.#send(message),
        abort: () => this.#abort(),
      });
      this.dso.receive(request);
    } else if (this.dso?.admits(request) !== false) {
      const reply = this.handlers.answer(request);
      if (reply instanceof Promise) this.#awaitReply(reply);
      else this.#deliver(reply);
    }
  }

  #awaitReply(pending: Promise<Reply | Transfer>): void {
    this.#unanswered++;
    void pending.then((reply) => {
      this.#unanswered--;
      if (!this.dso?.isDismissed) this.#deliver(reply);
      this.#advance();
    });
  }

  #deliver(reply: Reply | Transfer): void {
    if (reply && "next" in reply) this.#transfers.push(reply);
    else this.#send(reply);
  }

  #send(message: Reply): void {
    if (!message || this.#state === "closed" || this.stream.write(frame(message))) return;
    this.#backlogBytes += message.length;
    if (!this.dso?.isEstablished) return;
    if (this.#backlogBytes > BACKLOG.bytes) this.#abort();
    else this.#stall.noLaterThan(this.clock.now() + BACKLOG.ms);
  }
}
