import { Alarm } from "../core/alarm.js";
import type { Clock, Random } from "../core/platform.js";
import type { TrickleSettings } from "./profile.js";

export interface Surroundings {
  readonly clock: Clock;
  readonly random: Random;
}

/** The most that `setTimeout` takes, which is what a program's clock will be made of. */
export const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** One instance of RFC 6206, which never stays quiet beyond a keep-alive (RFC 7787 §6.1.2). */
export class Trickle {
  readonly #alarm: Alarm;
  #intervalMs: number;
  #endsAt = 0;
  /** Infinity once this interval's moment has passed. */
  #speaksAt = Infinity;
  #agreements = 0;
  #keepAliveAt = Infinity;

  constructor(
    private readonly surroundings: Surroundings,
    private readonly settings: TrickleSettings & { readonly keepAliveMs?: number },
    private readonly transmit: () => void,
  ) {
    this.#alarm = new Alarm(surroundings.clock, () => this.#wake());
    this.#intervalMs = settings.shortestMs;
    this.#putOffKeepAlive();
    this.#begin();
  }

  hearAgreement(): void {
    this.#agreements++;
  }

  reset(): void {
    this.#agreements = 0;
    // Starting again would let a run of changes put the transmission off for ever.
    if (this.#intervalMs === this.settings.shortestMs && this.#speaksAt < Infinity) return;
    this.#intervalMs = this.settings.shortestMs;
    this.#begin();
  }

  stop(): void {
    this.#alarm.cancel();
  }

  #begin(): void {
    const { clock, random } = this.surroundings;
    const halfMs = Math.ceil(this.#intervalMs / 2);
    this.#agreements = 0;
    this.#speaksAt = clock.now() + halfMs + random.below(halfMs);
    this.#endsAt = clock.now() + this.#intervalMs;
    this.#sleep();
  }

  #sleep(): void {
    this.#alarm.setTo(Math.min(this.#speaksAt, this.#endsAt, this.#keepAliveAt));
  }

  #wake(): void {
    const now = this.surroundings.clock.now();
    const { shortestMs, doublings, redundancy } = this.settings;
    if (now >= this.#speaksAt) {
      this.#speaksAt = Infinity;
      if (this.#agreements < redundancy) this.#speak();
      this.#sleep();
      return;
    }
    if (now >= this.#keepAliveAt) this.#speak();
    else this.#intervalMs = Math.min(2 * this.#intervalMs, shortestMs * 2 ** doublings);
    this.#begin();
  }

  #speak(): void {
    this.#putOffKeepAlive();
    this.transmit();
  }

  #putOffKeepAlive(): void {
    const { keepAliveMs } = this.settings;
    if (!keepAliveMs) return;
    const { clock } = this.surroundings;
    this.#keepAliveAt = clock.now() + keepAliveMs + jitterMs(this.surroundings, this.settings);
  }
}

/** Keeps the nodes of a link from all speaking at once (RFC 7787 §4.4, §6.1.2). */
export function jitterMs({ random }: Surroundings, { shortestMs }: TrickleSettings): number {
  return random.below(Math.floor(shortestMs / 2) + 1);
}
