import { Alarm } from "../../core/alarm.js";
import { remember } from "../../core/collections.js";
import type { Notices } from "../../core/notices.js";
import type { Clock } from "../../core/platform.js";
import { Why } from "../../dns/extended-error.js";
import { makeQuestion } from "../../dns/message.js";
import { asFault } from "../../dnssec/fault.js";
import { type Terms, timing, type VerifiedSet } from "../../dnssec/zone-keys.js";
import { Refusal } from "../forwarding/forwarder.js";
import type { Fetched, Source, Task } from "../source.js";
import { keySetIn, type Trust, trustIn } from "./trust.js";
import { fetchUntilSound, isSigned } from "./second-opinion.js";
import type { TrustPoint } from "./trust-point.js";

const HOUR_MS = 3_600_000;
const MAX_REFRESH_MS = 15 * 24 * HOUR_MS;

/** How often upstreams that have never shown a signature get another chance to. */
const LAPSE_MS = 600_000;

interface PrimerParts {
  readonly clock: Clock;
  readonly source: Source;
  readonly notices: Notices;
  /** Whether to go on unvalidated behind upstreams that have never passed a signature on. */
  readonly mayLapse: boolean;
  readonly refresh: (point: TrustPoint) => void;
  /** What was taken on trust during a lapse is to be forgotten. */
  readonly onRecovery: () => void;
}

/** Fetches the keys of the zones that have anchors, and keeps them fresh (RFC 5011 §2.3). */
export class Primer {
  hasLapsed = false;
  readonly #alarms = new Map<string, Alarm>();
  #isStopped = false;

  constructor(private readonly parts: PrimerParts) {}

  /** @throws Fault */
  async prime(
    point: TrustPoint,
    task: Task,
    terms: () => Terms,
    occasion: "answer" | "refresh",
  ): Promise<Trust> {
    const { source, clock } = this.parts;
    const replies: Fetched[] = [];
    try {
      const set = await fetchUntilSound(
        source,
        makeQuestion(point.zone, "DNSKEY"),
        task,
        (fetched) => {
          replies.push(fetched);
          if (!isSigned(fetched)) source.reportStripping?.(fetched.server);
          return point.verify(keySetIn(fetched, point.zone), terms());
        },
      );
      this.#schedule(point, refreshInterval(set, terms().date));
      if (this.hasLapsed) this.parts.onRecovery();
      this.hasLapsed = false;
      return trustIn(set, clock);
    } catch (error) {
      this.#schedule(point, HOUR_MS);
      const isStripped =
        replies.length > 0 ? !replies.some(isSigned) : asFault(error) instanceof Refusal;
      // Some proxies answer ordinary questions, and drop this one or cannot carry its reply.
      const isWithheld =
        replies.length === 0 &&
        asFault(error).kind === "unreachable" &&
        (occasion === "answer" || this.hasLapsed);
      if ((isStripped || isWithheld) && this.parts.mayLapse && !point.hasValidated)
        return this.#lapse(point);
      if (isStripped) this.#warn("so every name outside the home fails", "set validate = false");
      throw error;
    }
  }

  stop(): void {
    this.#isStopped = true;
    for (const alarm of this.#alarms.values()) alarm.cancel();
  }

  #lapse(point: TrustPoint): Trust {
    this.#schedule(point, LAPSE_MS);
    this.hasLapsed = true;
    this.#warn("so names are NOT being validated", "set validate = true to have them fail instead");
    const error = {
      code: Why.INDETERMINATE,
      text: "not validated: no upstream passes signatures on",
    };
    return { error, expiresAt: this.parts.clock.now() + 2 * LAPSE_MS };
  }

  #warn(effect: string, otherwise: string): void {
    this.parts.notices.warn(
      "stripped",
      `No server passes DNSSEC signatures on, ${effect}. Name an upstream that does or, under [resolver], ${otherwise}.`,
      HOUR_MS - LAPSE_MS / 2,
    );
  }

  #schedule(point: TrustPoint, delayMs: number): void {
    const { clock, refresh } = this.parts;
    if (this.#isStopped) return;
    remember(this.#alarms, point.zone.key, () => new Alarm(clock, () => refresh(point))).setTo(
      clock.now() + delayMs,
    );
  }
}

function refreshInterval({ signatures, originalTtl }: VerifiedSet, date?: number): number {
  const seconds = [originalTtl, ...signatures.map(({ data }) => timing(data, date).left)];
  return Math.max(HOUR_MS, Math.min(MAX_REFRESH_MS, (1000 * Math.min(...seconds)) / 2));
}
