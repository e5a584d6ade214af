import { Alarm } from "../core/alarm.js";
import type { Stream } from "../core/network.js";
import type { Clock } from "../core/platform.js";
import { type Tlv, TlvSplitter } from "../dncp/tlv.js";

const KEEP_ALIVE_MS = 2500;
const SILENCE_MS = 8000;

/** A timer that is this late shows that the process stood still, with input perhaps unread. */
const STALL_MS = 250;
const CATCH_UP_MS = 1000;
/** A process that is always late must still notice a cut cable. */
const MAX_PARDONS = 4;

const MAX_WAITING_BYTES = 32 << 20;

interface LineEvents {
  /** Also for bytes that complete no TLV, since they are a sign of life. */
  receive(tlvs: readonly Tlv[]): void;
  drain(): void;
  /** Comes once, from a timer. */
  close(): void;
}

/** A stream of TLVs, which closes when the other end falls silent or stops reading. */
export class Line {
  readonly #alarm: Alarm;
  readonly #waiting: Uint8Array[] = [];
  #waitingBytes = 0;
  #isBlocked = false;
  #isClosed = false;
  #keepAliveAt: number;
  #givesUpAt: number;
  #wakesAt = 0;
  #pardons = 0;

  /** @param keepAlive What to say when there is nothing to say. */
  constructor(
    private readonly clock: Clock,
    private readonly stream: Stream,
    private readonly keepAlive: Uint8Array,
    private readonly events: LineEvents,
  ) {
    const splitter = new TlvSplitter();
    this.#alarm = new Alarm(clock, () => this.#wake());
    this.#keepAliveAt = clock.now() + KEEP_ALIVE_MS;
    this.#givesUpAt = clock.now() + SILENCE_MS;
    this.#sleep();
    stream.listen({
      data: (bytes) => {
        if (this.#isClosed) return;
        this.#givesUpAt = clock.now() + SILENCE_MS;
        this.#pardons = 0;
        events.receive(splitter.push(bytes));
      },
      drain: () => this.#drain(),
      end: () => this.close(),
      close: () => this.close(),
    });
  }

  get isClosed(): boolean {
    return this.#isClosed;
  }

  /** False means that the bytes wait, and `drain` or `close` will follow. */
  write(bytes: Uint8Array): boolean {
    if (this.#isClosed) return true;
    this.#keepAliveAt = this.clock.now() + KEEP_ALIVE_MS;
    if (!this.#isBlocked) {
      this.#isBlocked = !this.stream.write(bytes);
      return !this.#isBlocked;
    }
    this.#waiting.push(bytes);
    this.#waitingBytes += bytes.length;
    if (this.#waitingBytes > MAX_WAITING_BYTES) this.close("abort");
    return false;
  }

  /** A host that has restarted answers this with a reset. */
  prod(): void {
    this.#keepAliveAt = this.clock.now() + KEEP_ALIVE_MS;
    if (!this.#isBlocked) this.write(this.keepAlive);
  }

  close(how: "destroy" | "abort" = "destroy"): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    this.#waiting.length = 0;
    this.#alarm.cancel();
    this.stream[how]();
    this.clock.after(0, () => this.events.close());
  }

  #drain(): void {
    if (this.#isClosed) return;
    let isFree = true;
    let written = 0;
    for (const bytes of this.#waiting) {
      if (!isFree) break;
      isFree = this.stream.write(bytes);
      this.#waitingBytes -= bytes.length;
      written++;
    }
    this.#waiting.splice(0, written);
    this.#isBlocked = !isFree;
    if (isFree) this.events.drain();
  }

  #sleep(): void {
    this.#wakesAt = Math.min(this.#keepAliveAt, this.#givesUpAt);
    this.#alarm.setTo(this.#wakesAt);
  }

  #wake(): void {
    const now = this.clock.now();
    if (now - this.#wakesAt > STALL_MS && this.#pardons++ < MAX_PARDONS) {
      this.#givesUpAt = Math.max(this.#givesUpAt, now + CATCH_UP_MS);
    }
    if (now >= this.#givesUpAt) {
      this.close("abort");
      return;
    }
    if (now >= this.#keepAliveAt) this.prod();
    this.#sleep();
  }
}
