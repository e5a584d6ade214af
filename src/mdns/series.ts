import type { Question } from "../dns/message.js";
import type { CachedRecord } from "./cache.js";

/** The gaps between queries start at a second and double up to an hour (RFC 6762 §5.2). */
const FIRST_INTERVAL_MS = 1000;
const MAX_INTERVAL_MS = 3_600_000;

/** A client that keeps coming back may have the link asked again this often. */
const MAX_POLLED_INTERVAL_MS = 60_000;

/** The points in a record's life at which it is asked for again (§5.2). */
export const REFRESH_POINTS = [0.8, 0.85, 0.9, 0.95] as const;

/** When a record will have lived this part of its life. */
export function timeAtAge({ record, heardAt }: CachedRecord, part: number): number {
  return heardAt + 1000 * record.ttl * part;
}

/**
 * Responders take up to 120 ms, or 500 ms after a query of several packets (§6). The rest allows
 * for Wi-Fi, where multicast waits for the next beacon.
 */
const ANSWER_WINDOW_MS = 250;
const TRUNCATED_ANSWER_WINDOW_MS = 630;

/** When one question has been put to a link, and when it is next due. */
export class Series {
  /** The time of the first query. */
  startedAt?: number;
  /** When the answers to the first query, and to the latest, should all be in. */
  firstAnswersDueAt = Infinity;
  lastAnswersDueAt = Infinity;
  lastSentAt = -Infinity;
  #intervalMs = 0;

  /** @param jitter Up to 0.02 of a record's life, which keeps queriers out of step (§5.2). */
  constructor(
    readonly question: Question,
    private readonly jitter: number,
  ) {}

  /** What the link has said so far is no longer to be relied on. */
  restart(): void {
    this.startedAt = undefined;
    this.firstAnswersDueAt = this.lastAnswersDueAt = Infinity;
    this.#intervalMs = 0;
  }

  noteSent(now: number, { truncated }: { truncated: boolean }): void {
    this.lastAnswersDueAt = now + (truncated ? TRUNCATED_ANSWER_WINDOW_MS : ANSWER_WINDOW_MS);
    this.firstAnswersDueAt = Math.min(this.firstAnswersDueAt, this.lastAnswersDueAt);
    this.startedAt ??= now;
    // Twice the real gap, which the rate limit may have stretched.
    const gap = this.#intervalMs === 0 ? 0 : Math.min(now - this.lastSentAt, 2 * this.#intervalMs);
    this.#intervalMs = Math.min(
      MAX_INTERVAL_MS,
      Math.max(FIRST_INTERVAL_MS, this.#intervalMs, 2 * gap),
    );
    this.lastSentAt = now;
  }

  /** When the next query should go, given the answers in hand. */
  dueAt(answers: readonly CachedRecord[], { polled = false } = {}): number {
    // A unique answer is the whole answer, so only its expiry calls for asking again.
    const complete = this.question.type !== "ANY" && answers.some(({ unique }) => unique);
    const interval = Math.min(this.#intervalMs, polled ? MAX_POLLED_INTERVAL_MS : Infinity);
    const due = answers.reduce(
      (earliest, answer) => Math.min(earliest, this.#refreshAt(answer)),
      complete ? Infinity : this.lastSentAt + interval,
    );
    return Math.max(due, this.lastSentAt + FIRST_INTERVAL_MS);
  }

  #refreshAt(cached: CachedRecord): number {
    if (cached.doomed) return Infinity;
    const times = REFRESH_POINTS.map((point) => timeAtAge(cached, point + this.jitter));
    return times.find((time) => time > this.lastSentAt) ?? Infinity;
  }
}
