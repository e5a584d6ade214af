import { type ByteString, fromByteString, toByteString } from "../core/bytes.js";
import type { Stream } from "../core/network.js";
import type { Clock } from "../core/platform.js";
import { encodeTlv, type Tlv } from "../dncp/tlv.js";
import { Line } from "./line.js";
import type { Trunk, TrunkEvents } from "./trunk.js";

const MAX_MESSAGE_BYTES = 2 << 20;
const PART_BYTES = 60_000;

/** The first byte of a trunk TLV. One with no bytes is a keep-alive, and other kinds are ignored. */
const KINDS = { part: "\0", lastPart: "\x01", ready: "\x02" };

interface ConversationEvents {
  /** All but the trunk's TLVs, and so perhaps none. */
  receive(tlvs: readonly Tlv[]): void;
  close(): void;
}

/** A line between two routers, and the trunk that it carries once both are ready for one. */
export class Conversation {
  readonly line: Line;
  /** Present once this end is ready. */
  #openTrunk?: () => void;
  #isOtherEndReady = false;
  #listener?: TrunkEvents;
  #parts: ByteString[] = [];
  #partBytes = 0;

  /** @param type The trunk TLV's. */
  constructor(
    clock: Clock,
    stream: Stream,
    private readonly type: number,
    events: ConversationEvents,
  ) {
    this.line = new Line(clock, stream, this.#encode(""), {
      receive: (tlvs) => {
        events.receive(tlvs.filter((tlv) => tlv.type !== type));
        for (const tlv of tlvs) if (tlv.type === type && !this.line.isClosed) this.#hear(tlv.value);
      },
      drain: () => this.#listener?.drain(),
      close: () => {
        try {
          this.#listener?.close();
        } finally {
          events.close();
        }
      },
    });
  }

  get hasTrunk(): boolean {
    return this.#openTrunk !== undefined && this.#isOtherEndReady;
  }

  /** Says that this end knows the other as a Hearth router. Saying it again does nothing. */
  offerTrunk(peer: ByteString, onTrunk: (trunk: Trunk) => void): void {
    if (this.#openTrunk || this.line.isClosed) return;
    this.#openTrunk = () =>
      onTrunk({
        peer,
        listen: (events) => (this.#listener = events),
        send: (message) => this.#send(message),
        close: () => this.line.close(),
      });
    this.line.write(this.#encode(KINDS.ready));
    if (this.#isOtherEndReady) this.#openTrunk();
  }

  #send(message: Uint8Array): boolean {
    if (message.length > MAX_MESSAGE_BYTES) throw new RangeError("A trunk's message is too long");
    for (let start = 0; ; start += PART_BYTES) {
      const isLast = start + PART_BYTES >= message.length;
      const part = toByteString(message.subarray(start, start + PART_BYTES));
      const isFree = this.line.write(this.#encode((isLast ? KINDS.lastPart : KINDS.part) + part));
      if (isLast) return isFree;
    }
  }

  #hear(value: ByteString): void {
    const kind = value.charAt(0);
    if (kind === KINDS.ready && !this.#isOtherEndReady) {
      this.#isOtherEndReady = true;
      this.#openTrunk?.();
    } else if (kind === KINDS.part || kind === KINDS.lastPart) {
      this.#partBytes += value.length - 1;
      if (!this.hasTrunk || this.#partBytes > MAX_MESSAGE_BYTES) this.line.close("abort");
      else this.#gather(value.slice(1), kind === KINDS.lastPart);
    }
  }

  #gather(part: ByteString, isLast: boolean): void {
    if (part !== "") this.#parts.push(part);
    if (!isLast) return;
    const message = fromByteString(this.#parts.join(""));
    this.#parts = [];
    this.#partBytes = 0;
    this.#listener?.message(message);
  }

  #encode(value: ByteString): Uint8Array {
    return fromByteString(encodeTlv({ type: this.type, value }));
  }
}
