import type { Provider } from "../config/settings.js";
import { Coalescer } from "../core/coalescer.js";
import type { Platform, Stop } from "../core/platform.js";
import { Quota, type Sender } from "../core/quota.js";
import { type Answer, failure } from "../dns/answer.js";
import { Rcode } from "../dns/codes.js";
import { makeEdns, makeMessage, type Question } from "../dns/message.js";
import type { Name } from "../dns/name.js";
import { rrsetKey } from "../dns/record.js";
import { ask } from "./ask.js";
import { AnswerCache } from "./cache.js";
import { LoopDetector } from "./loop-detector.js";
import { scrub } from "./scrub.js";
import { Upstreams } from "./upstreams.js";

/** Distinct questions out at once, each of which holds up to four sockets. */
const FLIGHT_LIMITS = { total: 1024, each: 256 };

export interface ForwardedQuery {
  readonly question: Question;
  /** Who is asking, for the limits. */
  readonly sender: Sender;
  readonly dnssecOk?: boolean;
  readonly checkingDisabled?: boolean;
  /** The one provider to ask. */
  readonly pvd?: Name;
}

/** Resolves the rest of the world's names through the upstreams, with a cache. */
export class Forwarder {
  readonly upstreams: Upstreams;
  readonly cache: AnswerCache;
  readonly #loops: LoopDetector;
  readonly #flights = new Map<string, Stop>();
  readonly #flightQuota = new Quota(FLIGHT_LIMITS);
  readonly #coalescer = new Coalescer<Answer>();

  constructor(
    private readonly platform: Platform,
    private readonly isOurs: (name: Name) => boolean,
  ) {
    this.upstreams = new Upstreams(platform.clock);
    this.cache = new AnswerCache(platform.clock);
    this.#loops = new LoopDetector(platform);
  }

  configure(providers: readonly Provider[]): void {
    for (const added of this.upstreams.configure(providers)) this.#loops.probe(added);
    this.#loops.keepOnly(this.upstreams.all);
  }

  lookUp(query: ForwardedQuery): Answer | Promise<Answer> {
    const { question, dnssecOk = false, checkingDisabled = false } = query;
    // In the key, so that a domain which gets servers of its own loses what the others said of it.
    const domain = this.upstreams.domainOf(question.name);
    const key = `${Number(dnssecOk)}${Number(checkingDisabled)}${domain.key}${rrsetKey(question)}`;
    if (this.#loops.intercepts(question.name)) return failure(Rcode.SERVFAIL);
    const cached = this.cache.get(key);
    if (cached) return cached;

    return (
      this.#coalescer.join(key, query.sender, () => this.#launch(key, query, domain)) ??
      failure(Rcode.SERVFAIL)
    );
  }

  stop(): void {
    this.configure([]);
    for (const stop of this.#flights.values()) stop();
  }

  #launch(key: string, query: ForwardedQuery, domain: Name): Answer | Promise<Answer> {
    const release = this.#flightQuota.take(query.sender);
    if (!release) return failure(Rcode.SERVFAIL);
    const { question, dnssecOk, checkingDisabled } = query;
    const message = makeMessage({
      flags: { recursionDesired: true, checkingDisabled },
      questions: [question],
      edns: makeEdns({ dnssecOk }),
    });

    return new Promise((resolve) => {
      const stop = ask(this.platform, this.upstreams.nextOrder(domain), message, (outcome) => {
        release();
        this.#flights.delete(key);
        this.upstreams.learnFrom(outcome);
        // A loop shows itself as silence: the query comes back to us and waits on itself.
        for (const upstream of outcome.unresponsive) this.#loops.probe(upstream, domain);

        const { reply, answeredBy } = outcome;
        const result =
          reply && answeredBy ? scrub(reply, question, this.isOurs) : failure(Rcode.SERVFAIL);
        this.cache.put(key, question, result);
        resolve(result);
      });
      this.#flights.set(key, stop);
    });
  }
}
