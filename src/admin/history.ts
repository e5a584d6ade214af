/** The last hour and the last day, as readings of the running totals. In memory only. */
import { Alarm } from "../core/alarm.js";
import { quantileOf } from "../core/histogram.js";
import type { Home } from "../home/home.js";
import type { Verdicts } from "../resolver/validation/validation.js";
import type { Outcome } from "../routing/logbook.js";
import type { Statistics } from "./schemas/activity.js";

const SPANS = { hour: { stepMs: 10_000, steps: 360 }, day: { stepMs: 300_000, steps: 288 } };
type Span = keyof typeof SPANS;

interface Reading {
  readonly at: number;
  readonly queries: Record<Outcome, number>;
  readonly verdicts: Verdicts;
  readonly waits: readonly number[];
  readonly cachedAnswers: number;
}

export class History {
  readonly #readings: Record<Span, Reading[]> = { hour: [], day: [] };
  readonly #alarm: Alarm;

  constructor(private readonly home: Home) {
    this.#alarm = new Alarm(home.platform.clock, () => this.#record());
    this.#record();
  }

  over(span: Span): Statistics {
    const { clock } = this.home.platform;
    const readings = [...this.#readings[span], this.#read()];
    const steps = readings.slice(1).map((end, index) => ({ start: readings[index] ?? end, end }));
    const rise = (total: (reading: Reading) => number): number[] =>
      steps.map(({ start, end }) => total(end) - total(start));
    const queries = (outcome: Outcome): number[] => rise((each) => each.queries[outcome]);
    const verdicts = (verdict: keyof Verdicts): number[] => rise((each) => each.verdicts[verdict]);
    const wait = (share: number): (number | null)[] =>
      steps.map(({ start, end }) => {
        const counts = end.waits.map((count, index) => count - (start.waits[index] ?? 0));
        return quantileOf(share, this.home.service.logbook.waits.bounds, counts) ?? null;
      });
    const offsetMs = clock.date() - clock.now();
    return {
      stepSeconds: SPANS[span].stepMs / 1000,
      times: steps.map(({ end }) => Math.round(end.at + offsetMs) / 1000),
      queries: {
        local: queries("local"),
        cached: queries("cached"),
        resolved: queries("resolved"),
        blocked: queries("blocked"),
        failed: queries("failed"),
      },
      cachedAnswers: steps.map(({ end }) => end.cachedAnswers),
      latencyMs: { median: wait(0.5), slow: wait(0.95) },
      dnssec: {
        secure: verdicts("secure"),
        insecure: verdicts("insecure"),
        bogus: verdicts("bogus"),
      },
    };
  }

  stop(): void {
    this.#alarm.cancel();
  }

  #record(): void {
    const reading = this.#read();
    for (const span of ["hour", "day"] as const) {
      const [readings, { stepMs, steps }] = [this.#readings[span], SPANS[span]];
      const dueAt = (readings.at(-1)?.at ?? -Infinity) + stepMs;
      // A timer may go off a moment early.
      if (reading.at > dueAt - 1000 && readings.push(reading) > steps) readings.shift();
    }
    this.#alarm.setTo(reading.at + SPANS.hour.stepMs);
  }

  #read(): Reading {
    const { platform, service, resolver } = this.home;
    return {
      at: platform.clock.now(),
      queries: service.logbook.tally,
      verdicts: { ...resolver.verdicts },
      waits: [...service.logbook.waits.counts],
      cachedAnswers: resolver.cachedAnswers,
    };
  }
}
