import type { Address, Family } from "../core/address.js";
import { Chore } from "../core/chore.js";
import { distinct, groupBy, remember } from "../core/collections.js";
import { type Endpoint, formatEndpoint } from "../core/endpoint.js";
import type { Random } from "../core/platform.js";
import { Quota, type Sender } from "../core/quota.js";
import type { Stop } from "../core/stop.js";
import type { Message, Question } from "../dns/message.js";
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
const LONGEST_WAIT_MS = 3000;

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
  inquire(question: Question, known: Known, asker: Sender): Promise<void> | undefined;
  /** The question has had these answers, less those that did not need to be sent. */
  answered(question: Question, known: Known, answers: readonly Offer[], asker: Address): void;
}

interface Waiting {
  readonly from: Endpoint;
  readonly questions: readonly HeardQuestion[];
  /** The whole query, if it is from a resolver that knows no mDNS. */
  readonly legacy?: Message;
  readonly known: Map<string, number>;
  readonly heardAt: number;
  readonly releases: Stop[];
  dueAt: number;
  isTruncated: boolean;
}

/** Answers the queries on one link. An answer is worked out as it leaves, and so is never stale. */
export class Replier {
  readonly #waiting = new Set<Waiting>();
  readonly #unasked: Waiting[] = [];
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
    this.#chore = new Chore(voice.clock, () => {
      this.#inquire();
      this.#answerDue();
    });
  }

  /** Returns false if the query was dropped for a limit. */
  hearQuery(query: Query, from: Endpoint): boolean {
    if (query.legacy && !this.voice.transport.isNeighbour(from.address)) return true;
    const questions = distinct(query.questions, rrsetKey);
    const weight = Math.max(1, QUESTION_WEIGHT * questions.length + query.knownAnswers.length);
    const release = this.#quota.take({ key: from.address.bytes }, weight);
    if (!release) return false;
    if (questions.length === 0) this.#continue(query, from, release);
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
    this.#unasked.length = 0;
    this.#chore.cancel();
  }

  #wait(
    { questions, knownAnswers, truncated, legacy }: Query,
    from: Endpoint,
    release: Stop,
  ): void {
    const heardAt = this.voice.clock.now();
    const delayMs = truncated ? this.#pick(TRUNCATED_DELAY_MS) : this.#delayFor(questions);
    const waiting = {
      from,
      questions,
      legacy,
      known: new Map(legacy ? [] : ttlsOf(knownAnswers)),
      heardAt,
      dueAt: legacy ? Infinity : heardAt + delayMs,
      isTruncated: truncated && !legacy,
      releases: [release],
    };
    this.#waiting.add(waiting);
    this.#unasked.push(waiting);
    this.#chore.dueBy(heardAt);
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
    if (!truncated) return;
    const dueAt = this.voice.clock.now() + this.#pick(TRUNCATED_DELAY_MS);
    waiting.dueAt = Math.min(dueAt, waiting.heardAt + LONGEST_WAIT_MS);
  }

  /** A question that one host has asked many times over is looked into once. */
  #inquire(): void {
    const inquiries = new Map<string, { outcome?: Promise<void> }>();
    for (const waiting of this.#unasked.splice(0)) {
      const key = waiting.from.address.bytes;
      const outcomes = waiting.questions.flatMap((question) => {
        const start = (): { outcome?: Promise<void> } => ({
          outcome: this.informant.inquire(question, waiting.known, { key }),
        });
        return remember(inquiries, key + rrsetKey(question), start).outcome ?? [];
      });
      // A legacy resolver takes one reply, so that waits for the other links.
      if (!waiting.legacy) continue;
      void Promise.all(outcomes).then(() => {
        waiting.dueAt = this.voice.clock.now();
        if (this.#waiting.has(waiting)) this.#chore.dueBy(waiting.dueAt);
      });
    }
  }

  #answerDue(): void {
    const now = this.voice.clock.now();
    const isDue = ({ dueAt }: Waiting): boolean => dueAt <= now;
    // Those that have waited the least allowed go along, to share the packets (§6.4).
    const mayGoAlong = ({ heardAt, isTruncated, legacy }: Waiting): boolean =>
      !isTruncated && !legacy && heardAt + DELAY_MS[0] <= now;
    const waiting = [...this.#waiting];
    const due = waiting.some(isDue)
      ? waiting.filter((each) => isDue(each) || mayGoAlong(each))
      : [];
    try {
      if (due.length > 0) this.#answer(due, this.informant.catalog());
    } finally {
      for (const each of due) this.#drop(each);
      for (const { dueAt } of this.#waiting) this.#chore.dueBy(dueAt);
    }
  }

  #answer(due: readonly Waiting[], catalog: Catalog): void {
    const { transport } = this.voice;
    for (const { legacy, questions, from } of due) {
      const reply = legacy && legacyReply(legacy, questions, catalog, transport.packetBytes);
      if (reply) transport.send(from.address.family, reply, from);
    }

    const queries = due.filter(({ legacy }) => !legacy);
    const tooLarge = this.#send(
      queries.flatMap((each) => this.#repliesTo(each, catalog)),
      catalog,
    );
    const toNeighbours = tooLarge.filter(({ asker }) => transport.isNeighbour(asker.address));
    this.#send(
      toNeighbours.map((reply) => ({ ...reply, isUnicast: true })),
      catalog,
    );

    for (const { questions, known, from } of queries) {
      for (const question of questions) {
        this.informant.answered(question, known, answersTo(question, catalog), from.address);
      }
    }
  }

  /** Returns those that were too large to multicast. */
  #send(replies: readonly Reply[], catalog: Catalog): Reply[] {
    const destinationOf = ({ asker, isUnicast }: Reply): string =>
      isUnicast ? formatEndpoint(asker) : String(asker.address.family);
    return groupBy(replies, destinationOf).flatMap((group) => {
      const [{ asker, isUnicast }] = group;
      const route = { family: asker.address.family, to: isUnicast ? asker : undefined };
      const unsent = this.outbox.send(
        group.map(({ offer }) => offer),
        catalog,
        route,
      );
      return group.filter(({ offer }) => unsent.some(({ key }) => key === offer.key));
    });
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
        const isUnicast = mayUnicast && silentMs < Math.max(REPEAT_MS, 250 * ttl);
        return isUnicast || silentMs >= REPEAT_MS ? [{ offer, asker: from, isUnicast }] : [];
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
  readonly asker: Endpoint;
  readonly isUnicast: boolean;
}

function ttlsOf(records: readonly ResourceRecord[]): [string, number][] {
  return records.map((record) => [recordKey(record), record.ttl]);
}
