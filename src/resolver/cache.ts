import { Lru } from "../core/lru.js";
import type { Clock } from "../core/platform.js";
import type { Answer } from "../dns/answer.js";
import { Rcode } from "../dns/codes.js";
import { footprintOf } from "../dns/footprint.js";
import type { Question } from "../dns/message.js";
import type { ResourceRecord } from "../dns/record.js";

const CAPACITY_BYTES = 16 << 20;

/** What the objects around the records cost, roughly. */
const ANSWER_OVERHEAD_BYTES = 500;

/** A failure is remembered just long enough to stop a client's retries from passing through. */
const FAILURE_SECONDS = 1;

interface Cached {
  readonly answer: Answer;
  readonly storedAt: number;
  readonly seconds: number;
}

/** Upstream answers, positive and negative, until their TTLs run out or room is needed. */
export class AnswerCache {
  readonly #entries: Lru<Cached>;

  constructor(
    private readonly clock: Clock,
    capacityBytes = CAPACITY_BYTES,
  ) {
    this.#entries = new Lru(capacityBytes);
  }

  get size(): number {
    return this.#entries.size;
  }

  get(key: string): Answer | undefined {
    const cached = this.#entries.get(key);
    if (!cached) return undefined;
    const { answer, storedAt, seconds } = cached;
    const age = Math.floor((this.clock.now() - storedAt) / 1000);
    if (age >= seconds) {
      this.#entries.delete(key);
      return undefined;
    }
    const aged = (record: ResourceRecord): ResourceRecord => ({ ...record, ttl: record.ttl - age });
    return {
      ...answer,
      answers: answer.answers.map(aged),
      authorities: answer.authorities.map(aged),
    };
  }

  put(key: string, question: Question, answer: Answer): void {
    const records = [...answer.answers, ...answer.authorities];
    const seconds = lifetimeOf(question, answer);
    const cost = records.reduce(
      (sum, record) => sum + footprintOf(record),
      ANSWER_OVERHEAD_BYTES + key.length,
    );
    if (seconds > 0) this.#entries.set(key, { answer, storedAt: this.clock.now(), seconds }, cost);
  }
}

function lifetimeOf(question: Question, { rcode, answers, authorities }: Answer): number {
  if (rcode === Rcode.SERVFAIL) return FAILURE_SECONDS;
  const isPositive = answers.some(({ type }) => question.type === "ANY" || type === question.type);
  // A denial with no SOA says nothing of how long it holds (RFC 2308 §5).
  if (!isPositive && !authorities.some(({ type }) => type === "SOA")) return 0;
  return [...answers, ...authorities].reduce((lowest, { ttl }) => Math.min(lowest, ttl), Infinity);
}
