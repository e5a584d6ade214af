import { Coalescer } from "../core/coalescer.js";
import { traceOf } from "../core/errors.js";
import { Expiring } from "../core/expiring.js";
import type { Platform } from "../core/platform.js";
import type { Quota, Sender } from "../core/quota.js";
import type { Stop } from "../core/stop.js";
import { type Answer, failure } from "../dns/answer.js";
import { Rcode, typeCode } from "../dns/codes.js";
import { Why } from "../dns/extended-error.js";
import type { Question } from "../dns/message.js";
import { Fault } from "../dnssec/fault.js";
import { aged, agedLoan, expiryOf, refreshTimeOf, shelvable, stale } from "./aging.js";
import type { AnswerCache, Cached, Lifetime } from "./cache.js";
import type { Colleagues, Loan } from "./colleagues.js";
import { answerOf } from "./present.js";
import type { Source, Task } from "./source.js";
import { type Topic, topicOf } from "./topic.js";
import type { Validation } from "./validation/validation.js";

/** How long a failure stands. Where there is an old answer to give, there is no hurry (RFC 8767 §5). */
const FAILURE_MS = { unreachable: 1000, bogus: 10_000, exhausted: 10_000, withStale: 30_000 };
const MAX_FAILURES = 2048;

/** Just under the two seconds that many clients wait (RFC 8767 §5). */
const STALE_AFTER_MS = 1800;

const BUSY = new Fault("unreachable", Why.OTHER, "too many queries are waiting");

/** One client's query, as it goes from alias to alias. */
export interface Errand {
  readonly asked: Question;
  readonly sender: Sender;
  readonly task: Task;
  readonly validates: boolean;
  readonly isForClock: boolean;
  /** The last byte of its topics. */
  readonly manner: number;
  /** What was asked is not to be borrowed, though what it leads to may be. */
  readonly staysHere?: boolean;
}

interface RealmParts {
  readonly platform: Platform;
  /** Sets this realm's entries apart in the cache. */
  readonly id: string;
  readonly cache: AnswerCache;
  readonly flights: Quota;
  readonly staleMs: number;
  readonly source: Source;
  readonly validation?: Validation;
  readonly colleagues?: Colleagues;
}

/** The DNS as it looks through one provider, or through them all: nothing learnt in one is used in another. */
export class Realm {
  readonly #coalescer = new Coalescer<Answer | Fault>();
  readonly #waits = new Set<Stop>();
  readonly #failures: Expiring<Fault>;
  /** The keys of flights that have an old answer to fall back on, and have met a bogus reply. */
  readonly #suspect = new Set<string>();

  constructor(readonly parts: RealmParts) {
    this.#failures = new Expiring(parts.platform.clock, MAX_FAILURES);
  }

  /** Takes one step: the answer may end in an alias, with the rest to be found. */
  lookUp(question: Question, errand: Errand): Answer | Promise<Answer> {
    const { cache, platform, staleMs, validation } = this.parts;
    const key = this.#keyOf(question, errand);
    const now = platform.clock.now();
    const cached = cache.get(key);
    if (cached && now < expiryOf(cached)) {
      if (now >= refreshTimeOf(cached)) void this.#fetch(key, question, errand, false);
      return aged(cached, now);
    }
    const deduced = errand.validates ? validation?.deduce(question) : undefined;
    if (deduced && cached) cache.delete(key);
    if (deduced) return deduced;

    const old = cached && now < expiryOf(cached) + staleMs ? cached : undefined;
    const fetched = this.#fetch(key, question, errand, old !== undefined);
    if (!(fetched instanceof Promise)) return this.#settle(fetched, old);
    const answer = fetched.then((outcome) => this.#settle(outcome, old));
    return old ? this.#orStale(key, answer, old, errand.task) : answer;
  }

  lifetimeOf(topic: Topic): Lifetime | undefined {
    return this.parts.cache.lifetimeOf(this.parts.id + topic);
  }

  /** Only if it has not run out. */
  cached(topic: Topic): Answer | undefined {
    const { cache, id, platform } = this.parts;
    const [cached, now] = [cache.get(id + topic), platform.clock.now()];
    return cached && now < expiryOf(cached) ? aged(cached, now) : undefined;
  }

  keep(topic: Topic, { type }: Question, { answer, ageMs }: Loan): Lifetime | undefined {
    const isDenial =
      !answer.continuesAt &&
      !answer.answers.some((record) => type === "ANY" || record.type === type);
    return this.parts.cache.put(this.parts.id + topic, answer, isDenial, ageMs);
  }

  /** Fetches it now, though it has not run out. */
  refresh(errand: Errand): void {
    void this.#fetch(this.#keyOf(errand.asked, errand), errand.asked, errand, false);
  }

  stop(): void {
    for (const cancel of this.#waits) cancel();
    this.parts.validation?.stop();
  }

  #keyOf({ name, type }: Question, { manner }: Errand): string {
    return this.parts.id + topicOf(name.key, typeCode(type), manner);
  }

  /** An old answer stands in for one that cannot be had, and never for one that is bogus. */
  #settle(outcome: Answer | Fault, old?: Cached): Answer {
    if (!(outcome instanceof Fault)) return outcome;
    if (old && outcome.kind === "unreachable") return stale(old, this.parts.platform.clock.date());
    return failure(Rcode.SERVFAIL, outcome.error);
  }

  #orStale(
    key: string,
    answer: Promise<Answer>,
    old: Cached,
    { startedAt }: Task,
  ): Promise<Answer> {
    const { clock } = this.parts.platform;
    return new Promise((resolve, reject) => {
      const cancel = clock.after(startedAt + STALE_AFTER_MS - clock.now(), () => {
        if (!this.#suspect.has(key)) resolve(stale(old, clock.date()));
      });
      this.#waits.add(cancel);
      answer.then(resolve, reject).finally(() => {
        cancel();
        this.#waits.delete(cancel);
      });
    });
  }

  /** Never rejects. */
  #fetch(
    key: string,
    question: Question,
    errand: Errand,
    hasStale: boolean,
  ): Answer | Fault | Promise<Answer | Fault> {
    const launch = (): Fault | Promise<Answer | Fault> => {
      const release = this.parts.flights.take(errand.sender);
      return release ? this.#fly(key, question, errand, hasStale, release) : BUSY;
    };
    return this.#failures.get(key) ?? this.#coalescer.join(key, errand.sender, launch) ?? BUSY;
  }

  async #fly(
    key: string,
    question: Question,
    errand: Errand,
    hasStale: boolean,
    release: Stop,
  ): Promise<Answer | Fault> {
    const { id, source, validation, colleagues, platform } = this.parts;
    const { validates, isForClock, staysHere } = errand;
    const task = hasStale
      ? { ...errand.task, onBogus: () => void this.#suspect.add(key) }
      : errand.task;
    const [topic, isAsked] = [key.slice(id.length), question === errand.asked];
    const borrowing = isAsked && staysHere ? undefined : colleagues?.borrow(topic);
    const loan = borrowing && (await borrowing);
    try {
      if (loan) {
        // An alias is of no use in the cache without its target.
        if (colleagues?.keepsLoans || !isAsked) this.keep(topic, question, loan);
        return agedLoan(loan);
      }
      const answer =
        validation && validates
          ? await validation.fetch(question, task, isForClock)
          : answerOf((await source.fetch(question, task)).findings);
      const lifetime = this.keep(topic, question, { answer, ageMs: 0 });
      // A home has the queries of the whole farm, so this one is likely to come again.
      return colleagues && lifetime ? shelvable(answer, lifetime) : answer;
    } catch (error) {
      if (!(error instanceof Fault)) {
        platform.log.error(`Cannot resolve ${question.name.toString()}: ${traceOf(error)}`);
        return failure(Rcode.SERVFAIL);
      }
      const isCovered = hasStale && error.kind === "unreachable";
      // The way to an alias's target may have used up what the target itself would not have needed.
      const isSpent = error.kind === "exhausted" || platform.clock.now() >= task.deadline;
      if (!isSpent || isAsked)
        this.#failures.set(key, error, FAILURE_MS[isCovered ? "withStale" : error.kind]);
      return error;
    } finally {
      this.#suspect.delete(key);
      release();
      if (!loan) colleagues?.resolved(topic);
    }
  }
}
