import type { Family } from "../core/address.js";
import { Alarm } from "../core/alarm.js";
import type { Clock } from "../core/platform.js";
import type { ResourceRecord } from "../dns/record.js";
import { buildQuery } from "./query-packets.js";
import type { Series } from "./series.js";
import type { QueryTransport } from "./transport.js";

/** A burst and a second's refill come to the 20 packets that Wi-Fi can spare (RFC 8766 §9.3). */
const BURST_PACKETS = 8;
const PACKETS_PER_SECOND = 12;

const MAX_WAITING_QUESTIONS = 1024;

interface Hooks {
  knownAnswers(series: Series): ResourceRecord[];
  sent(series: Series): void;
}

/** Packs the questions that are due into few packets, and keeps to the link's rate limit. */
export class QueryQueue {
  /** Each question, with the families on which it has yet to be asked. */
  readonly #waiting = new Map<Series, Set<Family>>();
  readonly #alarm: Alarm;
  #tokens = BURST_PACKETS;
  #filledAt: number;

  constructor(
    private readonly clock: Clock,
    private readonly transport: QueryTransport,
    private readonly hooks: Hooks,
  ) {
    this.#alarm = new Alarm(clock, () => this.#drain());
    this.#filledAt = clock.now();
  }

  has(series: Series): boolean {
    return this.#waiting.has(series);
  }

  add(series: Series): void {
    if (this.has(series) || this.#waiting.size >= MAX_WAITING_QUESTIONS) return;
    this.#waiting.set(series, new Set(this.transport.families));
    this.#alarm.noLaterThan(this.clock.now());
  }

  /** Another host has just asked the same, and its query serves as ours (RFC 6762 §7.3). */
  skip(series: Series, family: Family): void {
    this.#waiting.get(series)?.delete(family);
  }

  clear(): void {
    this.#waiting.clear();
    this.#alarm.cancel();
  }

  #drain(): void {
    const now = this.clock.now();
    const refill = ((now - this.#filledAt) * PACKETS_PER_SECOND) / 1000;
    this.#tokens = Math.min(BURST_PACKETS, this.#tokens + refill);
    this.#filledAt = now;

    const cost = Math.max(1, this.transport.families.length);
    while (this.#waiting.size > 0 && this.#tokens >= cost) {
      this.#sendOneQuery(Math.floor(this.#tokens / cost));
    }
    if (this.#waiting.size > 0) {
      this.#alarm.setTo(now + Math.ceil((1000 * (cost - this.#tokens)) / PACKETS_PER_SECOND));
    }
  }

  #sendOneQuery(maxPackets: number): void {
    const { packetBytes } = this.transport;
    const waiting = [...this.#waiting].slice(0, packetBytes >> 3);
    const { packets, taken } = buildQuery(
      waiting.map(([series]) => ({
        question: series.question,
        knownAnswers: this.hooks.knownAnswers(series),
      })),
      { packetBytes, maxPackets },
    );
    const asked = waiting.slice(0, taken);
    for (const family of this.transport.families) {
      if (!asked.some(([, families]) => families.has(family))) continue;
      for (const packet of packets) this.transport.send(family, packet);
      this.#tokens -= packets.length;
    }
    for (const [series] of asked) {
      this.#waiting.delete(series);
      series.noteSent(this.clock.now(), { truncated: packets.length > 1 });
      this.hooks.sent(series);
    }
  }
}
