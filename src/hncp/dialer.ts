import type { Address } from "../core/address.js";
import { Allowance } from "../core/allowance.js";
import { Backoff } from "../core/backoff.js";
import { Deadlines } from "../core/deadlines.js";
import { Lru } from "../core/lru.js";
import type { Handshake, Stream } from "../core/network.js";
import type { Clock } from "../core/platform.js";
import type { Stop } from "../core/stop.js";
import type { Identity } from "../dncp/message.js";

const MAX_CALLEES = 128;
const LONGEST_BACKOFF_MS = 30_000;
const HANDSHAKE_MS = 5000;

/** However often trust changes, and whoever multicasts, handshakes must not take the processor. */
const SHORTEST_GAP_MS = 500;
const DIALS = { total: 16, each: 16, periodMs: 1000 };

export interface Callee {
  readonly address: Address;
  /** As it last gave it, which proves nothing. */
  identity: Identity;
  promptedAt: number;
}

interface Entry extends Callee {
  readonly backoff: Backoff;
  dialedAt: number;
  notBefore: number;
  isDue: boolean;
  /** Present while a connection is being made. */
  hangUp?: Stop;
}

export interface Dialing {
  isWanted(callee: Callee): boolean;
  connect(address: Address, handshake: Handshake<Stream>): Stop;
  connected(stream: Stream): void;
}

/** Calls the neighbours on one link, again and again with back-off, for as long as they are wanted. */
export class Dialer {
  readonly #entries = new Lru<Entry>(MAX_CALLEES, (entry) => this.#rest(entry));
  readonly #deadlines: Deadlines<Entry>;
  readonly #dials: Allowance;

  constructor(
    private readonly clock: Clock,
    private readonly dialing: Dialing,
  ) {
    this.#deadlines = new Deadlines(clock, (entry) => this.#dial(entry));
    this.#dials = new Allowance(clock, DIALS);
  }

  prompt(identity: Identity, address: Address, delayMs: number): void {
    const promptedAt = this.clock.now();
    const entry = this.#entries.get(address.bytes) ?? {
      address,
      identity,
      promptedAt,
      backoff: new Backoff(LONGEST_BACKOFF_MS),
      dialedAt: -Infinity,
      notBefore: -Infinity,
      isDue: false,
    };
    this.#entries.set(address.bytes, Object.assign(entry, { identity, promptedAt }));
    if (!entry.isDue) this.#schedule(entry, delayMs);
  }

  /** What made them fail may have changed. One that is being called gets another try after that. */
  retryAll(): void {
    for (const entry of this.#entries.values()) {
      entry.notBefore = entry.dialedAt + SHORTEST_GAP_MS;
      if (entry.isDue) this.#schedule(entry);
    }
  }

  /** A connection has closed. After a good one, the back-off starts afresh. */
  reconsider(address: Address, { wasGood }: { wasGood: boolean }): void {
    const entry = this.#entries.get(address.bytes);
    if (!entry) return;
    if (wasGood) {
      entry.backoff.reset();
      entry.notBefore = -Infinity;
    }
    this.#schedule(entry);
  }

  stop(): void {
    for (const entry of this.#entries.values()) this.#rest(entry);
  }

  #schedule(entry: Entry, delayMs = 0): void {
    entry.isDue = true;
    if (entry.hangUp) return;
    this.#deadlines.set(entry, Math.max(this.clock.now() + delayMs, entry.notBefore));
  }

  #dial(entry: Entry): void {
    entry.isDue = this.dialing.isWanted(entry);
    if (!entry.isDue) return;
    if (!this.#dials.spend({ key: "" })) {
      this.#schedule(entry, SHORTEST_GAP_MS);
      return;
    }
    entry.dialedAt = this.clock.now();
    entry.notBefore = entry.dialedAt + entry.backoff.next();
    const failed = (): void => {
      this.#rest(entry);
      this.#schedule(entry);
    };
    const cancelTimeout = this.clock.after(HANDSHAKE_MS, failed);
    const abandon = this.dialing.connect(entry.address, {
      failed,
      ready: (stream) => {
        cancelTimeout();
        entry.hangUp = undefined;
        entry.isDue = false;
        this.dialing.connected(stream);
      },
    });
    entry.hangUp = () => {
      cancelTimeout();
      abandon();
    };
  }

  #rest(entry: Entry): void {
    entry.hangUp?.();
    entry.hangUp = undefined;
    entry.isDue = false;
    this.#deadlines.delete(entry);
  }
}
