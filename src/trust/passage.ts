import { type ByteString, fromByteString, toByteString } from "../core/bytes.js";
import type { Endpoint } from "../core/endpoint.js";
import type { Stream, StreamEvents } from "../core/network.js";
import { words } from "../dns/wire-writer.js";
import type { Stance } from "./judge.js";
import { MAX_PARDONS } from "./verdict.js";

/** A stance is its number here, in one byte, and then any pardons in three. */
const STANCES = ["refusing", "willing", "trusting", "revoking"] as const;
const STANCE_BYTES = 4;

interface PassageEvents {
  stance(theirs: Stance): void;
  /** Comes once, before it was opened or after. */
  close(): void;
}

/**
 * A stream that begins with stances. TLS does not tell a router what the other made of its
 * certificate, so each says that before any DNCP is sent.
 */
export class Passage implements Stream {
  readonly peer: Endpoint;
  #state: "shut" | "open" | "ended" = "shut";
  #unread: ByteString = "";
  #user?: StreamEvents;

  constructor(
    private readonly stream: Stream,
    private readonly events: PassageEvents,
  ) {
    this.peer = stream.peer;
    stream.listen({
      data: (bytes) => this.#receive(bytes),
      end: () => (this.#user ? this.#user.end() : this.end()),
      drain: () => this.#user?.drain(),
      close: () => {
        this.#state = "ended";
        events.close();
        this.#user?.close();
      },
    });
  }

  say(stance: Stance): void {
    const pardons = stance.kind === "revoking" ? stance.pardons : 0;
    const word = STANCES.indexOf(stance.kind) * (MAX_PARDONS + 1) + pardons;
    this.stream.write(fromByteString(words(word)));
  }

  /** @param handOver Is to listen at once. */
  open(handOver: (stream: Stream) => void): void {
    const early = fromByteString(this.#unread);
    [this.#state, this.#unread] = ["open", ""];
    handOver(this);
    if (early.length > 0) this.#receive(early);
  }

  listen(events: StreamEvents): void {
    this.#user = events;
  }

  write(bytes: Uint8Array): boolean {
    return this.stream.write(bytes);
  }

  setReading(reading: boolean): void {
    this.stream.setReading(reading);
  }

  end(): void {
    if (this.#state === "shut") this.#state = "ended";
    this.stream.end();
  }

  destroy(): void {
    this.#state = "ended";
    this.stream.destroy();
  }

  abort(): void {
    this.#state = "ended";
    this.stream.abort();
  }

  #receive(bytes: Uint8Array): void {
    if (this.#state === "open") this.#user?.data(bytes);
    else if (this.#state === "shut") this.#unread += toByteString(bytes);
    while (this.#state === "shut" && this.#unread.length >= STANCE_BYTES) {
      const word = fromByteString(this.#unread.slice(0, STANCE_BYTES)).readUInt32BE();
      this.#unread = this.#unread.slice(STANCE_BYTES);
      const kind = STANCES[word >>> 24] ?? "refusing";
      this.events.stance(kind === "revoking" ? { kind, pardons: word & MAX_PARDONS } : { kind });
    }
  }
}
