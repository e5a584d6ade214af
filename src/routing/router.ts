import type { Blocker } from "../blocking/blocker.js";
import { Chore } from "../core/chore.js";
import { Coalescer } from "../core/coalescer.js";
import { traceOf } from "../core/errors.js";
import { andThen } from "../core/eventual.js";
import type { Platform } from "../core/platform.js";
import { Quota } from "../core/quota.js";
import type { Stop } from "../core/stop.js";
import type { Directory } from "../directory/directory.js";
import { Policy, type Viewer, viewerKey } from "../directory/policy.js";
import { Reader } from "../directory/reader.js";
import { type Delivery, View } from "../directory/view.js";
import { followAliases } from "../dns/aliases.js";
import { type Answer, failure } from "../dns/answer.js";
import { Rcode } from "../dns/codes.js";
import { makeQuestion } from "../dns/message.js";
import type { Name } from "../dns/name.js";
import { recordKey, type ResourceRecord, rrsetKey } from "../dns/record.js";
import { Inquiry } from "../mdns/inquiry.js";
import type { ResolverQuery } from "../resolver/query.js";
import type { Resolver } from "../resolver/resolver.js";
import type { Admission } from "./gate.js";
import { Pacer } from "./pacer.js";
import { isZone, Routes } from "./routes.js";
import { mendParentsDenial } from "./seal.js";

/** Look-ups waiting on the links. Past this, a client gets only what is already known. */
const INQUIRY_LIMITS = { total: 1024, each: 64 };

export interface Query extends ResolverQuery {
  readonly viewer: Viewer;
}

/** Sends each query to the zone or the upstream that it belongs to: look this up, or watch this. */
export class Router {
  routes = new Routes();
  readonly #quota = new Quota(INQUIRY_LIMITS);
  readonly #coalescer = new Coalescer<Answer>();
  readonly #inquiries = new Set<Inquiry>();
  /** One packet from a link can wake every inquiry, and each may list thousands of services. */
  readonly #pacer: Pacer;

  constructor(
    private readonly platform: Platform,
    private readonly directory: Directory,
    private readonly resolver: Resolver,
    private readonly blocker?: Blocker,
  ) {
    this.#pacer = new Pacer(platform.clock);
  }

  isAuthoritative(query: Query): boolean {
    return this.routes.find(query, new Policy(this.directory, query.viewer)) !== undefined;
  }

  /** Whether the home has the say over a name, though some questions about it may go upstream. */
  isOwn(name: Name, viewer: Viewer): boolean {
    const policy = new Policy(this.directory, viewer);
    return this.routes.along(makeQuestion(name, "A"), policy)[0]?.answerer !== undefined;
  }

  /** Answers in the same turn whenever it can. Aliases are followed, into other zones too. */
  lookUp(query: Query): Answer | Promise<Answer> {
    return followAliases(this.#step(query), (name) =>
      this.#step({ ...query, question: { ...query.question, name } }),
    );
  }

  /** Like `lookUp`, but nothing goes upstream: what is not ours is refused, and an alias to it is left as it is. */
  lookUpOwn(query: Query): Answer | Promise<Answer> {
    const step = (name: Name): Answer | Promise<Answer> | undefined => {
      const next = { ...query, question: { ...query.question, name } };
      return this.isAuthoritative(next) ? this.#step(next) : undefined;
    };
    return followAliases(step(query.question.name) ?? failure(Rcode.REFUSED), step);
  }

  /** All of a zone, as this client sees it. Gives nothing unless the zone `isListed`. */
  list(apex: Name, { viewer, sender }: Admission): Answer | Promise<Answer> | undefined {
    const question = makeQuestion(apex, "AXFR");
    const [nearest] = this.routes.along(question, new Policy(this.directory, viewer));
    const isListed = nearest && isZone(nearest) && nearest.isListed && nearest.apex.equals(apex);
    return isListed ? this.#step({ question, viewer, sender }) : undefined;
  }

  /** Tells the records that answer a question of our own zones, now and whenever they change. */
  watch(query: Query, listener: (records: readonly ResourceRecord[]) => void): Stop {
    let told: string | undefined;
    let stopListening: Stop | undefined;
    const inquiry = new Inquiry(this.platform.clock, "watch", () => review.dueIn(0));
    const review = new Chore(this.platform.clock, () => this.#pacer.run(look));
    const look = (): void => {
      if (!this.#inquiries.has(inquiry)) return;
      const { answers, shelfLife } = this.#evaluate(query, inquiry, "push");
      stopListening?.();
      stopListening = shelfLife?.onSpoiled?.(() => review.dueIn(0));
      const current = JSON.stringify(answers.map(recordKey).sort());
      if (current === told) return;
      told = current;
      listener(answers);
    };

    this.#inquiries.add(inquiry);
    review.dueIn(0);
    return () => {
      review.cancel();
      stopListening?.();
      this.#close(inquiry);
    };
  }

  stop(): void {
    this.#pacer.stop();
    for (const inquiry of this.#inquiries) this.#close(inquiry);
  }

  #step(query: Query): Answer | Promise<Answer> {
    if (!this.isAuthoritative(query)) {
      const resolve = (): Answer | Promise<Answer> => this.resolver.lookUp(query);
      const answer = this.blocker?.screen(query, resolve) ?? resolve();
      if (query.question.type !== "DS") return answer;
      return andThen(answer, (denial) =>
        mendParentsDenial(this.routes, this.directory, query, denial),
      );
    }
    const key = `${viewerKey(query.viewer)} ${query.dnssecOk ? "DO" : ""} ${rrsetKey(query.question)}`;
    return (
      this.#coalescer.join(key, query.sender, () => this.#lookUpLocally(query)) ??
      failure(Rcode.SERVFAIL)
    );
  }

  #lookUpLocally(query: Query): Answer | Promise<Answer> {
    const release = this.#quota.take(query.sender);
    let deliver: (answer: Answer) => void;
    const attempt = (): Answer | undefined => {
      const answer = this.#evaluate(query, inquiry);
      if (inquiry.waiting) return undefined;
      this.#close(inquiry);
      release?.();
      if (!inquiry.starved) return answer;
      // A link that could not be asked has not said no, and a false denial would be cached.
      return answer.answers.length === 0
        ? failure(Rcode.SERVFAIL)
        : { ...answer, shelfLife: undefined };
    };
    const retry = (): void => {
      const answer = this.#inquiries.has(inquiry) && attempt();
      if (answer) deliver(answer);
    };
    const inquiry = new Inquiry(this.platform.clock, release ? "look-up" : "glance", () =>
      this.#pacer.run(retry),
    );
    return (
      attempt() ??
      new Promise((resolve) => {
        // A lease or a registration may bring the name meanwhile, and no link would tell of that.
        const stopListening = this.directory.onChange([query.question.name], () => inquiry.wake());
        deliver = (answer) => {
          stopListening();
          resolve(answer);
        };
        this.#inquiries.add(inquiry);
      })
    );
  }

  /** Routes afresh each time, since links and settings may change during a wait. */
  #evaluate(query: Query, inquiry: Inquiry, delivery?: Delivery): Answer {
    return inquiry.round(() => {
      try {
        const reader = new Reader(this.directory);
        const view = new View(reader, query.viewer, this.platform.clock.now(), delivery);
        const answerer = this.routes.find(query, view.policy);
        const answer = answerer?.(query.question, view, inquiry) ?? failure(Rcode.SERVFAIL);
        const until = Math.min(view.steadyUntil, inquiry.quietUntil);
        return {
          ...answer,
          shelfLife: { until, onSpoiled: (listener) => reader.onChange(listener) },
        };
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
