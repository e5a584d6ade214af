import type { ByteString } from "../core/bytes.js";
import type { Clock } from "../core/platform.js";
import type { Stop } from "../core/stop.js";

const CALL_EVERY_MS = 2000;
const SEARCH_MS = 10 * 60_000;
const MAX_MISSING = 128;

/** Calls out on a link for neighbours that were lost. Keep-alives alone would take 20 s to find one. */
export class Search {
  /** Until when each node is missed. */
  readonly #missing = new Map<ByteString, number>();
  #cancel?: Stop;

  constructor(
    private readonly clock: Clock,
    private readonly callOut: () => void,
  ) {}

  miss(id: ByteString): void {
    if (this.#missing.size >= MAX_MISSING) return;
    this.#missing.set(id, this.clock.now() + SEARCH_MS);
    this.#cancel ??= this.clock.after(CALL_EVERY_MS, () => this.#call());
  }

  find(id: ByteString): void {
    this.#missing.delete(id);
  }

  stop(): void {
    this.#cancel?.();
    this.#cancel = undefined;
  }

  #call(): void {
    const now = this.clock.now();
    for (const [id, until] of this.#missing) if (until <= now) this.#missing.delete(id);
    this.#cancel = undefined;
    if (this.#missing.size === 0) return;
    this.#cancel = this.clock.after(CALL_EVERY_MS, () => this.#call());
    this.callOut();
  }
}
