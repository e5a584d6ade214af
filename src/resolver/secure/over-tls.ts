import type { Stream } from "../../core/network.js";
import type { Random } from "../../core/platform.js";
import type { Stop } from "../../core/stop.js";
import { frame, listenForMessages } from "../../dns/framing.js";
import { HEADER_BYTES, type Message } from "../../dns/message.js";
import { isReplyTo } from "../exchange.js";
import { type Carrier, decodeReply, encodeQuery, type Outcome, UNREADABLE } from "./carrier.js";

const IDS = 0x10000;

interface Waiting {
  readonly query: Message;
  readonly done: (outcome: Outcome) => void;
}

/** Pipelines queries, and takes their replies in any order (RFC 7858 §3.3). */
export class TlsCarrier implements Carrier {
  isOpen = true;
  readonly #waiting = new Map<number, Waiting>();

  constructor(
    private readonly stream: Stream,
    private readonly random: Random,
    closed: () => void,
  ) {
    listenForMessages(
      stream,
      (bytes) => this.#receive(bytes),
      () => {
        this.isOpen = false;
        closed();
      },
    );
  }

  send(query: Message, done: (outcome: Outcome) => void): Stop {
    // No two that are in flight may share one (RFC 7766 §6.2.1).
    let id = this.random.below(IDS);
    while (this.#waiting.has(id)) id = (id + 1) % IDS;
    const waiting = { query, done };
    this.#waiting.set(id, waiting);
    this.stream.write(frame(encodeQuery({ ...query, id })));
    return () => {
      if (this.#waiting.get(id) === waiting) this.#waiting.delete(id);
    };
  }

  #receive(bytes: Buffer): void {
    if (bytes.length < HEADER_BYTES) return;
    const id = bytes.readUInt16BE();
    const waiting = this.#waiting.get(id);
    if (!waiting) return;
    const reply = decodeReply(bytes);
    // It may be a very late reply to an earlier query with this ID.
    if (reply && !isReplyTo(waiting.query, reply)) return;
    this.#waiting.delete(id);
    waiting.done(reply ? { kind: "reply", reply } : UNREADABLE);
  }
}
