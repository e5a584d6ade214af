import type { Family } from "../core/address.js";
import { Chore } from "../core/chore.js";
import { distinct, groupBy } from "../core/collections.js";
import { type Endpoint, formatEndpoint } from "../core/endpoint.js";
import type { Random, Stop } from "../core/platform.js";
import { Quota } from "../core/quota.js";
import type { Question } from "../dns/message.js";
import type { Name } from "../dns/name.js";
import { recordKey, type ResourceRecord, rrsetKey } from "../dns/record.js";
import { answersTo, type Catalog, isUnique, type Offer } from "./catalog.js";
import { legacyReply } from "./legacy.js";
import { REPEAT_MS } from "./multicast-log.js";
import type { Outbox, Voice } from "./outbox.js";
import type { HeardQuestion, Query, Response } from "./packet.js";
import { type Age, compareAges } from "./tsr.js";

/**
 * The least and most that an answer waits (RFC 6762 §6). We take the start of the 20 to 120 ms
 * allowed: that is long enough for a name's real owner to speak first, or to probe.
 */
const DELAY_MS = [20, 40] as const;
const TRUNCATED_DELAY_MS = [400, 500] as const;

/** Questions and known answers, while they wait. */
const WAITING_LIMITS = { total: 65_536, each: 16_384 };
const QUESTION_WEIGHT = 32;

/** The TTL with which the querier has each record, by its key. */
export type Known = ReadonlyMap<string, number>;

/** Whoever the answers come from. */
export interface Informant {
  catalog(): Catalog;
  owns(name: Name): boolean;
  /** A question has just come. Gives a promise if more may be found out about it. */
  inquire(question: Question, known: Known, from: Endpoint): Promise<void> | undefined;
  /** The question has had these answers, less those that did not need to be sent. */
  answered(question: Question, known: Known, answers: readonly Offer[], family: Family): void;
}

interface Waiting {
  readonly from: Endpoint;
  readonly questions: readonly HeardQuestion[];
  readonly known: Map<string, number>;
  readonly heardAt: number;
  readonly releases: Stop[];
  dueAt: number;
  isTruncated: boolean;
}

/** Answers the queries on one link. An answer is worked out as it leaves, and so is never stale. */
export class Replier {
  readonly #waiting = new Set<Waiting>();
  readonly #quota = new Quota(WAITING_LIMITS);
  /** What others have multicast while queries have been waiting, by family and key (§7.4). */
  readonly #overheard = new Map<string, { at: number; ttl: number; age?: Age }>();
  readonly #chore: Chore;

  constructor(
    private readonly voice: Voice,
    private readonly random: Random,
    private readonly outbox: Outbox,
    private readonly informant: Informant,
  ) {
    this.#chore = new Chore(voice.clock, () => this.#answerDue());
  }

  /** Returns false if the query was dropped for a limit. */
  hearQuery(query: Query, from: Endpoint): boolean {
    const questions = distinct(query.questions, rrsetKey);
    const weight = QUESTION_WEIGHT * questions.length + query.knownAnswers.length;
    const release = this.#quota.take({ key: from.address.bytes }, weight);
    if (!release) return false;
    if (query.legacy) this.#answerLegacy({ ...query, questions }, from, release);
    else if (questions.length === 0) this.#continue(query, from, release);
    else this.#wait({ ...query, questions }, from, release);
    return true;
  }

  hearResponse({ records, ages }: Response, family: Family): void {
    if (this.#waiting.size === 0 || this.#overheard.size > WAITING_LIMITS.each) return;
    const at = this.voice.clock.now();
    for (const { record } of records) {
      const age = ages.get(record.name.key);
      this.#overheard.set(`${family}${recordKey(record)}`, { at, ttl: record.ttl, age });
    }
  }

  clear(): void {
    for (const waiting of this.#waiting) this.#drop(waiting);
    this.#chore.cancel();
  }

  #wait({ questions, knownAnswers, truncated }: Query, from: Endpoint, release: Stop): void {
    const known = new Map(ttlsOf(knownAnswers));
    for (const question of questions) void this.informant.inquire(question, known, from);
    const heardAt = this.voice.clock.now();
    const delayMs = truncated ? this.#pick(TRUNCATED_DELAY_MS) : this.#delayFor(questions);
    const dueAt = heardAt + delayMs;
    this.#waiting.add({
      from,
      questions,
      known,
      heardAt,
      dueAt,
      isTruncated: truncated,
      releases: [release],
    });
    this.#chore.dueBy(dueAt);
  }

  /** Only a name that we have probed for is sure to have no other responder. */
  #delayFor([question, another]: readonly Question[]): number {
    const isOursAlone = question && !another && this.informant.owns(question.name);
    return isOursAlone ? 0 : this.#pick(DELAY_MS);
  }

  #pick([least, most]: readonly [number, number]): number {
    return least + this.random.below(most - least + 1);
  }

  /** A packet with no question has more of its sender's known answers (§7.2). */
  #continue({ knownAnswers, truncated }: Query, from: Endpoint, release: Stop): void {
    const waiting = [...this.#waiting].findLast(
      (each) => each.isTruncated && each.from.address.equals(from.address),
    );
    if (!waiting) {
      release();
      return;
    }
    waiting.releases.push(release);
    for (const [key, ttl] of ttlsOf(knownAnswers)) waiting.known.set(key, ttl);
    if (truncated) waiting.dueAt = this.voice.clock.now() + this.#pick(TRUNCATED_DELAY_MS);
  }

  /** Such a resolver takes one reply, so that waits for the other links. */
  #answerLegacy({ legacy, questions }: Query, from: Endpoint, release: Stop): void {
    const { transport } = this.voice;
    if (!legacy || !transport.isNeighbour(from.address)) {
      release();
      return;
    }
    const inquiries = questions.flatMap(
      (each) => this.informant.inquire(each, new Map(), from) ?? [],
    );
    void Promise.all(inquiries).then(() => {
      release();
      const reply = legacyReply(legacy, questions, this.informant.catalog(), transport.packetBytes);
      if (reply) this.outbox.enqueue([reply], from.address.family, from);
    });
  }

  #answerDue(): void {
    const now = this.voice.clock.now();
    // Those that have waited the least allowed go along, to share the packets (§6.4).
    const due = [...this.#waiting].filter(
      ({ dueAt, heardAt, isTruncated }) =>
        dueAt <= now || (!isTruncated && heardAt + DELAY_MS[0] <= now),
    );
    const catalog = this.informant.catalog();
    const replies = due.flatMap((waiting) => this.#repliesTo(waiting, catalog));
    const destinationOf = ({ family, to }: Reply): string =>
      to ? formatEndpoint(to) : String(family);
    for (const group of groupBy(replies, destinationOf)) {
      const [{ family, to }] = group;
      this.outbox.send(
        group.map(({ offer }) => offer),
        catalog,
        family,
        to,
      );
    }

    for (const waiting of due) {
      const { questions, known, from } = waiting;
      for (const question of questions) {
        this.informant.answered(question, known, answersTo(question, catalog), from.address.family);
      }
      this.#drop(waiting);
    }
    for (const { dueAt } of this.#waiting) this.#chore.dueBy(dueAt);
  }

  #repliesTo({ from, questions, known, heardAt }: Waiting, catalog: Catalog): Reply[] {
    const now = this.voice.clock.now();
    const { family } = from.address;
    return questions.flatMap((question) => {
      const mayUnicast = question.wantsUnicast && this.voice.transport.isNeighbour(from.address);
      return answersTo(question, catalog).flatMap((offer): Reply[] => {
        const { ttl } = offer.record;
        if (2 * (known.get(offer.key) ?? 0) >= ttl || this.#isPreempted(offer, family, heardAt))
          return [];
        const silentMs = now - this.outbox.lastMulticastAt(offer, family);
        // Now and then even a unicast question is answered to all, to keep their caches true (§5.4).
        if (mayUnicast && silentMs < Math.max(REPEAT_MS, 250 * ttl))
          return [{ offer, family, to: from }];
        return silentMs < REPEAT_MS ? [] : [{ offer, family }];
      });
    });
  }

  /** A stale proxy's answer does not stand in for ours (draft-ietf-dnssd-tsr §3.6). */
  #isPreempted(offer: Offer, family: Family, since: number): boolean {
    const heard = this.#overheard.get(`${family}${offer.key}`);
    if (!heard || heard.at < since || heard.ttl < offer.record.ttl) return false;
    if (!offer.receipt || !isUnique(offer)) return true;
    return compareAges(heard.age, offer.receipt, this.voice.clock.now()) === "same";
  }

  #drop(waiting: Waiting): void {
    this.#waiting.delete(waiting);
    for (const release of waiting.releases) release();
    if (this.#waiting.size === 0) this.#overheard.clear();
  }
}

interface Reply {
  readonly offer: Offer;
  readonly family: Family;
  /** Absent for multicast. */
  readonly to?: Endpoint;
}

function ttlsOf(records: readonly ResourceRecord[]): [string, number][] {
  return records.map((record) => [recordKey(record), record.ttl]);
}
