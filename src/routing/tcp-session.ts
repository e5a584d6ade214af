import { Alarm } from "../core/alarm.js";
import type { Stream } from "../core/network.js";
import type { Clock } from "../core/platform.js";
import { Deframer, frame } from "../dns/framing.js";
import type { Reply } from "./dns-service.js";

/** From the last whole message, so that a trickle of bytes buys no time (RFC 7766 §6.2.3). */
const IDLE_MS = 10_000;

/** Past this many unanswered queries, the client waits: nothing is refused or buffered. */
const MAX_PIPELINED = 64;

/** One client's connection. Queries are answered as each is ready, in any order (RFC 7766 §7). */
export class TcpSession {
  readonly #deframer = new Deframer();
  readonly #idle: Alarm;
  #unanswered = 0;
  #isBlocked = false;
  #state: "open" | "draining" | "closed" = "open";

  constructor(
    private readonly clock: Clock,
    private readonly stream: Stream,
    private readonly handle: (request: Uint8Array) => Reply | Promise<Reply>,
    private readonly onClose: () => void,
  ) {
    this.#idle = new Alarm(clock, () => this.close());
    this.#idle.setTo(clock.now() + IDLE_MS);
    stream.listen({
      data: (bytes) => {
        this.#deframer.push(bytes);
        this.#advance();
      },
      drain: () => {
        this.#isBlocked = false;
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
    this.stream.destroy();
    this.onClose();
  }

  get #canTakeMore(): boolean {
    return this.#state !== "closed" && !this.#isBlocked && this.#unanswered < MAX_PIPELINED;
  }

  #advance(): void {
    for (let request; this.#canTakeMore && (request = this.#deframer.next());) {
      this.#idle.setTo(this.clock.now() + IDLE_MS);
      const reply = this.handle(request);
      if (reply instanceof Promise) this.#awaitReply(reply);
      else this.#send(reply);
    }
    if (this.#state === "open") this.stream.setReading(this.#canTakeMore);
    else if (this.#canTakeMore && this.#unanswered === 0) this.stream.end();
  }

  #awaitReply(pending: Promise<Reply>): void {
    this.#unanswered++;
    void pending.then((reply) => {
      this.#unanswered--;
      this.#send(reply);
      this.#advance();
    });
  }

  #send(reply: Reply): void {
    if (reply && this.#state !== "closed" && !this.stream.write(frame(reply)))
      this.#isBlocked = true;
  }
}
