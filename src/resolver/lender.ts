import { andThen } from "../core/eventual.js";
import type { Clock } from "../core/platform.js";
import type { Sender } from "../core/quota.js";
import type { Answer } from "../dns/answer.js";
import { Rcode } from "../dns/codes.js";
import { Why } from "../dns/extended-error.js";
import type { Name } from "../dns/name.js";
import { refreshTimeOf } from "./aging.js";
import type { Lifetime } from "./cache.js";
import type { Loan } from "./colleagues.js";
import type { ResolverQuery } from "./query.js";
import type { Errand, Realm } from "./realm.js";
import { readTopic, type Topic } from "./topic.js";
import type { Trust } from "./validation/trust.js";

/** Whoever asks upstream for the sake of a client that has yet to come. */
const PREFETCHER: Sender = { key: "prefetch" };

interface LenderParts {
  readonly clock: Clock;
  readonly realm: () => Realm;
  readonly errandFor: (query: ResolverQuery) => Errand;
  readonly isOurs: (name: Name) => boolean;
}

/** What a resolver does for its colleagues. Its methods throw WireError for a topic that is none. */
export class Lender {
  constructor(private readonly parts: LenderParts) {}

  /** Its cache may have answers that it could not check in full. */
  get isInDoubt(): boolean {
    return this.parts.realm().parts.validation?.isInDoubt ?? false;
  }

  /** Gives nothing where the borrower might fare better by itself. */
  lend(topic: Topic, sender: Sender): Loan | undefined | Promise<Loan | undefined> {
    const errand = this.#errandFor(topic, sender);
    const answer = errand && this.parts.realm().lookUp(errand.asked, errand);
    return answer && andThen(answer, (found) => (isFinal(found) ? this.#loanOf(found) : undefined));
  }

  async lendTrust(name: Name): Promise<Trust | undefined> {
    return this.parts.realm().parts.validation?.lendTrust(name);
  }

  lifetimeOf(topic: Topic): Lifetime | undefined {
    return this.parts.realm().lifetimeOf(topic);
  }

  /** Whether a query would be answered from the cache, with nobody being asked. */
  holds(topic: Topic): boolean {
    const lifetime = this.lifetimeOf(topic);
    return lifetime !== undefined && this.parts.clock.now() < refreshTimeOf(lifetime);
  }

  copyOf(topic: Topic): Loan | undefined {
    const answer = this.parts.realm().cached(topic);
    return answer && this.#loanOf(answer);
  }

  adopt(topic: Topic, loan: Loan): void {
    this.parts.realm().keep(topic, readTopic(topic).question, loan);
  }

  refresh(topic: Topic): void {
    const errand = this.#errandFor(topic, PREFETCHER);
    if (errand) this.parts.realm().refresh(errand);
  }

  #errandFor(topic: Topic, sender: Sender): Errand | undefined {
    const query = { ...readTopic(topic), sender, staysHere: true };
    return this.parts.isOurs(query.question.name) ? undefined : this.parts.errandFor(query);
  }

  #loanOf(answer: Answer): Loan {
    const now = this.parts.clock.now();
    return { answer, ageMs: now - (answer.shelfLife?.agesFrom ?? now) };
  }
}

/** What has failed here may not fail elsewhere: the fault may be in this resolver's way upstream, or its clock. */
function isFinal({ rcode, error }: Answer): boolean {
  return (
    rcode !== Rcode.SERVFAIL &&
    error?.code !== Why.STALE_ANSWER &&
    error?.code !== Why.STALE_NXDOMAIN
  );
}
