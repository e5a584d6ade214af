import { Coalescer } from "../core/coalescer.js";
import { Expiring } from "../core/expiring.js";
import { traceOf } from "../core/errors.js";
import type { Platform, Stop } from "../core/platform.js";
import type { Quota, Sender } from "../core/quota.js";
import { type Answer, failure } from "../dns/answer.js";
import { Rcode } from "../dns/codes.js";
import { Why } from "../dns/extended-error.js";
import type { Question } from "../dns/message.js";
import { rrsetKey } from "../dns/record.js";
import { Fault } from "../dnssec/fault.js";
import { aged, expiryOf, refreshTimeOf, stale } from "./aging.js";
import type { AnswerCache, Cached } from "./cache.js";
import type { Source, Task } from "./source.js";
import type { Validation } from "./validation/validation.js";
import { answerOf } from "./validation/validator.js";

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
}

export interface RealmParts {
  readonly platform: Platform;
  /** Sets this realm's entries apart in the cache. */
  readonly id: string;
  readonly cache: AnswerCache;
  readonly flights: Quota;
  readonly staleMs: number;
  readonly source: Source;
  readonly validation?: Validation;
}

/** The DNS as it looks through one provider, or through them all: nothing learnt in one is used in another. */
export class Realm {
  readonly #coalescer = new Coalescer<Answer | Fault>();
  readonly #waits = new Set<Stop>();
  readonly #failures: Expiring<Fault>;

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
    return old ? this.#orStale(answer, old, errand.task) : answer;
  }

  stop(): void {
    for (const cancel of this.#waits) cancel();
    this.parts.validation?.stop();
  }

  #keyOf(question: Question, { validates, task }: Errand): string {
    const how = validates ? "v" : Number(task.dnssecOk) + 2 * Number(task.checkingDisabled);
    return `${this.parts.id}${how}${rrsetKey(question)}`;
  }

  /** An old answer stands in for one that cannot be had, and never for one that is bogus. */
  #settle(outcome: Answer | Fault, old?: Cached): Answer {
    if (!(outcome instanceof Fault)) return outcome;
    if (old && outcome.kind === "unreachable") return stale(old, this.parts.platform.clock.date());
    return failure(Rcode.SERVFAIL, outcome.error);
  }

  #orStale(answer: Promise<Answer>, old: Cached, { startedAt }: Task): Promise<Answer> {
    const { clock } = this.parts.platform;
    return new Promise((resolve, reject) => {
      const cancel = clock.after(startedAt + STALE_AFTER_MS - clock.now(), () =>
        resolve(stale(old, clock.date())),
      );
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
    const { source, validation, cache, platform } = this.parts;
    const { task, validates, isForClock } = errand;
    try {
      const answer =
        validation && validates
          ? await validation.fetch(question, task, isForClock)
          : answerOf((await source.fetch(question, task)).findings);
      const isDenial =
        !answer.continuesAt &&
        !answer.answers.some(({ type }) => question.type === "ANY" || type === question.type);
      cache.put(key, answer, isDenial);
      return answer;
    } catch (error) {
      if (!(error instanceof Fault)) {
        platform.log.error(`Cannot resolve ${question.name.toString()}: ${traceOf(error)}`);
        return failure(Rcode.SERVFAIL);
      }
      const isCovered = hasStale && error.kind === "unreachable";
      // The way to an alias's target may have used up what the target itself would not have needed.
      const isSpent = error.kind === "exhausted" || platform.clock.now() >= task.deadline;
      if (!isSpent || question === errand.asked)
        this.#failures.set(key, error, FAILURE_MS[isCovered ? "withStale" : error.kind]);
      return error;
    } finally {
      release();
    }
  }
}
