import { traceOf } from "../core/errors.js";
import type { Platform, Stop } from "../core/platform.js";
import { Quota } from "../core/quota.js";
import type { Directory } from "../directory/directory.js";
import { Policy, type Viewer } from "../directory/policy.js";
import { View } from "../directory/view.js";
import { type Answer, failure } from "../dns/answer.js";
import { Rcode } from "../dns/codes.js";
import { recordKey, type ResourceRecord } from "../dns/record.js";
import { Inquiry } from "../mdns/inquiry.js";
import { type ForwardedQuery, Forwarder } from "../resolver/forwarder.js";
import { Routes } from "./routes.js";

/** Look-ups waiting on the links. Past this, a client gets only what is already known. */
const INQUIRY_LIMITS = { total: 1024, each: 64 };

const MAX_ALIASES = 16;

export interface Query extends ForwardedQuery {
  readonly viewer: Viewer;
}

/** Sends each query to the zone or the upstream that it belongs to: look this up, or watch this. */
export class Router {
  routes = new Routes();
  readonly forwarder: Forwarder;
  readonly #quota = new Quota(INQUIRY_LIMITS);
  readonly #inquiries = new Set<Inquiry>();

  constructor(
    private readonly platform: Platform,
    private readonly directory: Directory,
  ) {
    this.forwarder = new Forwarder(platform, (name) => this.routes.isOurs(name));
  }

  /** Answers in the same turn whenever it can. Aliases are followed, into other zones too. */
  lookUp(query: Query, aliasesLeft = MAX_ALIASES): Answer | Promise<Answer> {
    const isLocal = this.routes.find(query, new Policy(this.directory, query.viewer));
    if (!isLocal) return this.forwarder.lookUp(query);

    return andThen(this.#lookUpLocally(query), (head) => {
      if (!head.continuesAt) return head;
      if (aliasesLeft === 0) return failure(Rcode.SERVFAIL);
      const question = { ...query.question, name: head.continuesAt };
      return andThen(this.lookUp({ ...query, question }, aliasesLeft - 1), (tail) =>
        join(head, tail),
      );
    });
  }

  /** Tells the records that answer a question of our own zones, now and whenever they change. */
  watch(query: Query, listener: (records: readonly ResourceRecord[]) => void): Stop {
    let told: string | undefined;
    const inquiry = new Inquiry(this.platform.clock, "watch", () => {
      const { answers } = this.#evaluate(query, inquiry);
      const current = JSON.stringify(answers.map(recordKey).sort());
      if (current === told) return;
      told = current;
      listener(answers);
    });
    const stopListening = this.directory.onChange(() => inquiry.wake());
    this.#inquiries.add(inquiry);
    inquiry.wake();
    return () => {
      stopListening();
      this.#close(inquiry);
    };
  }

  stop(): void {
    for (const inquiry of this.#inquiries) this.#close(inquiry);
    this.forwarder.stop();
  }

  #lookUpLocally(query: Query): Answer | Promise<Answer> {
    const release = this.#quota.take(query.sender);
    let deliver: (answer: Answer) => void;
    const attempt = (): Answer | undefined => {
      const answer = this.#evaluate(query, inquiry);
      if (inquiry.waiting) return undefined;
      this.#close(inquiry);
      release?.();
      // A link that could not be asked has not said no, and a false denial would be cached.
      return inquiry.starved && answer.answers.length === 0 ? failure(Rcode.SERVFAIL) : answer;
    };
    const inquiry = new Inquiry(this.platform.clock, release ? "look-up" : "glance", () => {
      const answer = attempt();
      if (answer) deliver(answer);
    });
    return (
      attempt() ??
      new Promise((resolve) => {
        deliver = resolve;
        this.#inquiries.add(inquiry);
      })
    );
  }

  /** Routes afresh each time, since links and settings may change during a wait. */
  #evaluate(query: Query, inquiry: Inquiry): Answer {
    return inquiry.round(() => {
      try {
        const view = new View(this.directory, query.viewer, this.platform.clock.now());
        const answerer = this.routes.find(query, view.policy);
        return answerer?.(query.question, view, inquiry) ?? failure(Rcode.SERVFAIL);
      } catch (error) {
        this.platform.log.error(
          `Cannot answer ${query.question.name.toString()}: ${traceOf(error)}`,
        );
        return failure(Rcode.SERVFAIL);
      }
    });
  }

  #close(inquiry: Inquiry): void {
    inquiry.close();
    this.#inquiries.delete(inquiry);
  }
}

/** The code is the last name's, and the authority the first's (RFC 6604). */
function join(head: Answer, tail: Answer): Answer {
  if (tail.rcode === Rcode.SERVFAIL) return tail;
  const inHead = new Set(head.answers.map(recordKey));
  const rest = tail.answers.filter((record) => !inHead.has(recordKey(record)));
  return { ...tail, authoritative: head.authoritative, answers: [...head.answers, ...rest] };
}

/** `then`, without the cost of a promise when the value is already there. */
export function andThen<Value, Result>(
  value: Value | Promise<Value>,
  next: (value: Value) => Result | Promise<Result>,
): Result | Promise<Result> {
  return value instanceof Promise ? value.then(next) : next(value);
}
