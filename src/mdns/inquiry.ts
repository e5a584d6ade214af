import { Alarm } from "../core/alarm.js";
import type { Clock } from "../core/platform.js";
import type { Stop } from "../core/stop.js";
import type { Question } from "../dns/message.js";
import type { Querier } from "./querier.js";
import { REFRESH_POINTS, type Series, timeAtAge } from "./series.js";

/** Silence about a name is trusted as long as a client would cache it (RFC 8766 §5.5.1). */
const TRUST_SILENCE_MS = 10_000;

/** A list stays complete by announcements, but is trusted no longer than a host's records live. */
const TRUST_SURVEY_MS = 120_000;

/** However busy the link is, and however many leads keep turning up, a look-up ends by then. */
const MAX_WAIT_MS = 1500;

/** Or, with a longer patience, this much after it. */
const QUEUE_ALLOWANCE_MS = 500;

/**
 * A look-up holds a question open only while it waits, and a watch for as long as it lasts.
 * A glance asks nothing.
 */
type InquiryMode = "look-up" | "watch" | "glance";

/**
 * What one answer needs from the links. The answer is worked out from what is known, while telling
 * the inquiry what is not. While anything is outstanding, it is worked out again at each news.
 */
export class Inquiry {
  /** Something could not be asked or waited for, so silence proves nothing. */
  starved = false;
  /** Until when the same round would ask the links nothing. */
  quietUntil = Infinity;
  #waitUntil = Infinity;
  #wanted = new Map<Series, Querier>();
  readonly #holds = new Map<Series, Stop>();
  readonly #startedAt: number;
  readonly #alarm: Alarm;

  constructor(
    private readonly clock: Clock,
    private readonly mode: InquiryMode,
    onNews: () => void,
  ) {
    this.#startedAt = clock.now();
    this.#alarm = new Alarm(clock, onNews);
  }

  /** Whether anything asked for in this round is still outstanding. */
  get waiting(): boolean {
    return this.#waitUntil < Infinity;
  }

  /** Works an answer out, and then holds open just the questions that it needed. */
  round<Result>(evaluate: () => Result): Result {
    this.#waitUntil = Infinity;
    this.#wanted = new Map();
    const result = evaluate();
    this.#alarm.setTo(this.#waitUntil);
    this.#updateHolds();
    return result;
  }

  /** Has `onNews` called soon, and only once however often this is. */
  wake(): void {
    this.#alarm.noLaterThan(this.clock.now());
  }

  close(): void {
    this.round(() => undefined);
  }

  /** The answer is in hand, and is asked for again only if it is about to expire. */
  keepFresh(querier: Querier, question: Question): void {
    const ageingAt = querier.cache
      .answersTo(question)
      .reduce(
        (earliest, cached) => Math.min(earliest, timeAtAge(cached, REFRESH_POINTS[0])),
        Infinity,
      );
    this.quietUntil = Math.min(this.quietUntil, ageingAt);
    if (this.mode === "watch") this.#wanted.set(querier.seriesOf(question), querier);
    else if (ageingAt <= this.clock.now()) querier.poll(question);
  }

  /** Waits until everyone on the link has had one chance to answer. */
  survey(querier: Querier, question: Question): void {
    const series = this.#poll(querier, question, TRUST_SURVEY_MS);
    if (series) this.#wait(querier, series, series.firstAnswersDueAt, MAX_WAIT_MS);
  }

  /**
   * Waits for somebody who may not be there at all, and in any case for a query that has just gone.
   * Returns whether that wait is over.
   */
  seek(querier: Querier, question: Question, patienceMs: number): boolean {
    const series = this.#poll(querier, question, TRUST_SILENCE_MS);
    if (!series) return false;
    const due = Math.max((series.startedAt ?? Infinity) + patienceMs, series.lastAnswersDueAt);
    const deadline = due <= this.clock.now() && querier.isQueued(series) ? Infinity : due;
    this.#wait(querier, series, deadline, Math.max(MAX_WAIT_MS, patienceMs + QUEUE_ALLOWANCE_MS));
    return deadline <= this.clock.now();
  }

  /** Gives nothing if the question is not to be asked. */
  #poll(querier: Querier, question: Question, trustMs: number): Series | undefined {
    if (this.mode === "watch") this.#wanted.set(querier.seriesOf(question), querier);
    if (!querier.canAsk) return undefined;
    if (this.mode === "glance") {
      this.starved = true;
      return undefined;
    }
    const series = querier.poll(question, trustMs);
    this.quietUntil = Math.min(
      this.quietUntil,
      querier.nextPollAt(series),
      series.lastSentAt + trustMs,
    );
    return series;
  }

  /** @param deadline Infinity while the query has yet to leave. */
  #wait(querier: Querier, series: Series, deadline: number, limitMs: number): void {
    const now = this.clock.now();
    if (deadline <= now) return;
    const limit = (this.mode === "watch" ? now : this.#startedAt) + limitMs;
    if (limit <= now) this.starved = true;
    else {
      this.#waitUntil = Math.min(this.#waitUntil, deadline, limit);
      this.#wanted.set(series, querier);
    }
  }

  #updateHolds(): void {
    for (const [series, release] of this.#holds) {
      if (this.#wanted.has(series)) continue;
      release();
      this.#holds.delete(series);
    }
    for (const [series, querier] of this.#wanted) {
      if (!this.#holds.has(series))
        this.#holds.set(
          series,
          querier.hold(series, () => this.wake()),
        );
    }
  }
}
