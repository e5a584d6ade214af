import type { Endpoint } from "../../src/core/endpoint.js";
import type { Stream, StreamEvents } from "../../src/core/network.js";
import type { Clock } from "../../src/core/platform.js";

const LATENCY_MS = 1;
const RETRANSMIT_MS = 200;

/** What the kernels between two ends would hold before a writer is told to wait. */
const WINDOW_BYTES = 65_536;

/** One end of a TCP connection: in order, never lossy, and stalled by a partition or a slow reader. */
export class SimStream implements Stream {
  /** Written by the other end, and not yet read by this one. */
  unreadBytes = 0;
  onWrite?: (bytes: Uint8Array) => void;

  #other: SimStream;
  #events?: StreamEvents;
  readonly #inbox: (Uint8Array | "end" | "reset")[] = [];
  #isReading = true;
  #awaitsDrain = false;
  #hasEnded = false;
  #peerHasEnded = false;
  #isClosed = false;

  constructor(
    private readonly clock: Clock,
    readonly peer: Endpoint,
    private readonly isPathOpen: () => boolean,
  ) {}

  static pair(clock: Clock, server: Endpoint, client: Endpoint, isPathOpen: () => boolean) {
    const [near, far] = [server, client].map((peer) => new SimStream(clock, peer, isPathOpen));
    [near.#other, far.#other] = [far, near];
    return [near, far];
  }

  get localAddress() {
    return this.#other.peer.address;
  }

  listen(events: StreamEvents) {
    this.#events = events;
  }

  write(bytes: Uint8Array) {
    if (this.#isClosed || this.#hasEnded) return true;
    this.onWrite?.(bytes);
    this.#other.unreadBytes += bytes.length;
    this.#post(bytes);
    this.#awaitsDrain = this.#other.unreadBytes > WINDOW_BYTES;
    return !this.#awaitsDrain;
  }

  setReading(reading: boolean) {
    if (reading && !this.#isReading) this.clock.after(0, () => this.#deliver());
    this.#isReading = reading;
  }

  end() {
    if (this.#hasEnded) return;
    this.#hasEnded = true;
    this.#post("end");
    if (this.#peerHasEnded) this.#close();
  }

  destroy() {
    if (!this.#isClosed) this.#post("reset");
    this.#close();
  }

  abort() {
    this.destroy();
  }

  #post(item: Uint8Array | "end" | "reset") {
    this.#other.#inbox.push(item);
    this.clock.after(LATENCY_MS, () => this.#other.#deliver());
  }

  #deliver() {
    if (this.#isClosed || this.#inbox.length === 0) return;
    if (!this.isPathOpen()) {
      this.clock.after(RETRANSMIT_MS, () => this.#deliver());
      return;
    }
    while (this.#isReading && !this.#isClosed && this.#inbox.length > 0) {
      const item = this.#inbox.shift();
      if (item === "reset") this.#close();
      else if (item === "end") {
        this.#peerHasEnded = true;
        this.#events?.end();
        if (this.#hasEnded) this.#close();
      } else {
        this.unreadBytes -= item.length;
        this.#events?.data(item);
      }
    }
    if (this.unreadBytes === 0 && this.#other.#awaitsDrain) {
      this.#other.#awaitsDrain = false;
      this.#other.#events?.drain();
    }
  }

  #close() {
    if (!this.#isClosed) this.clock.after(0, () => this.#events?.close());
    this.#isClosed = true;
  }
}
