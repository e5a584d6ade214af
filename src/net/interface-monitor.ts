import { messageOf } from "../core/errors.js";
import type { NetworkInterface } from "../core/interface.js";
import type { Log } from "../core/platform.js";
import type { Stop } from "../core/stop.js";

export interface InterfaceSource {
  read(): NetworkInterface[];
  /** A hint means that something may have changed. */
  watch(onHint: () => void): Stop;
}

/** Changes come in bursts: an interface, then its addresses, then its routes. */
const SETTLE_MS = 30;
const RETRY_MS = 1000;

/** Lifetimes move with every advertisement from upstream, and whoever needs them reads them afresh. */
function fingerprintOf(interfaces?: readonly NetworkInterface[]): string {
  return JSON.stringify(interfaces, (key, value: unknown) =>
    key === "lifetimes" ? undefined : value,
  );
}

/** Keeps the list of interfaces, and tells of real changes only. */
export class InterfaceMonitor {
  readonly #listeners = new Set<() => void>();
  #current?: readonly NetworkInterface[];
  #stopWatching?: Stop;
  #timer?: NodeJS.Timeout;

  constructor(
    private readonly source: InterfaceSource,
    private readonly log: Log,
  ) {}

  get current(): readonly NetworkInterface[] {
    return (this.#current ??= this.source.read());
  }

  onChange(listener: () => void): Stop {
    if (this.#listeners.size === 0) {
      this.#stopWatching = this.source.watch(() => this.#lookIn(SETTLE_MS));
      this.#lookIn(SETTLE_MS);
    }
    this.#listeners.add(listener);
    return () => {
      if (!this.#listeners.delete(listener) || this.#listeners.size > 0) return;
      this.#stopWatching?.();
      clearTimeout(this.#timer);
      this.#timer = undefined;
    };
  }

  #lookIn(delayMs: number): void {
    this.#timer ??= setTimeout(() => {
      this.#timer = undefined;
      const before = fingerprintOf(this.#current);
      try {
        this.#current = this.source.read();
      } catch (error) {
        this.log.warn(`Cannot list the network interfaces: ${messageOf(error)}`);
        this.#lookIn(RETRY_MS);
      }
      if (fingerprintOf(this.#current) === before) return;
      for (const listener of this.#listeners) listener();
    }, delayMs);
  }
}
