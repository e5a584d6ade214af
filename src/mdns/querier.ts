import type { Address, Family } from "../core/address.js";
import { Alarm } from "../core/alarm.js";
import { distinct, MultiMap } from "../core/collections.js";
import { Lru } from "../core/lru.js";
import type { Platform } from "../core/platform.js";
import type { Stop } from "../core/stop.js";
import { makeQuestion, type Question } from "../dns/message.js";
import { recordKey, type ResourceRecord, rrsetKey, wireType } from "../dns/record.js";
import { type CacheChange, type CachedRecord, MdnsCache } from "./cache.js";
import { REPEAT_MS } from "./multicast-log.js";
import type { Query } from "./packet.js";
import { QueryQueue } from "./query-queue.js";
import { Series } from "./series.js";
import type { QueryTransport } from "./transport.js";

const MAX_REMEMBERED_QUESTIONS = 4096;

/** How long a record in doubt has to show itself (RFC 6762 §10.4, §10.5). */
const DOUBT_MS = 10_000;

/** A question that somebody is waiting on or watching, and which is therefore repeated. */
interface Held {
  readonly series: Series;
  readonly listeners: Set<() => void>;
  readonly alarm: Alarm;
}

/** Asks one link, and keeps what it hears there. It is silent unless somebody wants to know. */
export class Querier {
  readonly cache: MdnsCache;

  readonly #queue: QueryQueue;
  readonly #history = new Lru<Series>(MAX_REMEMBERED_QUESTIONS);
  readonly #held = new Map<string, Held>();
  readonly #heldByName = new MultiMap<Held>();
  readonly #observers = new Set<(change: CacheChange, cached: CachedRecord) => void>();
  readonly #doubts = new Map<CachedRecord, Stop>();
  readonly #firstMissedAt = new WeakMap<CachedRecord, number>();

  constructor(
    private readonly platform: Pick<Platform, "clock" | "random">,
    private readonly transport: QueryTransport,
  ) {
    this.cache = new MdnsCache(platform.clock, (change, cached) => this.#changed(change, cached));
    this.#queue = new QueryQueue(platform.clock, transport, {
      knownAnswers: (series) => this.#knownAnswers(series.question),
      sent: (series) => this.#wake(this.#held.get(rrsetKey(series.question))),
    });
  }

  get canAsk(): boolean {
    return this.transport.families.length > 0;
  }

  observe(observer: (change: CacheChange, cached: CachedRecord) => void): Stop {
    this.#observers.add(observer);
    return () => void this.#observers.delete(observer);
  }

  /**
   * Asks now, unless the question is held, was asked too recently, or has a good answer in hand.
   * What it said longer ago than `trustMs` counts for nothing.
   */
  poll(question: Question, trustMs = Infinity): Series {
    const now = this.platform.clock.now();
    const series = this.seriesOf(question);
    if (this.#held.has(rrsetKey(question))) return series;
    if (now - series.lastSentAt > trustMs) series.restart();
    if (this.nextPollAt(series) <= now) this.#queue.add(series);
    return series;
  }

  nextPollAt(series: Series): number {
    return series.dueAt(this.cache.answersTo(series.question), { polled: true });
  }

  isQueued(series: Series): boolean {
    return this.#queue.has(series);
  }

  /** Keeps asking until released. `onNews` is called when a query goes or the name's records change. */
  hold(series: Series, onNews: () => void): Stop {
    const { question } = series;
    const key = rrsetKey(question);
    const held = this.#held.get(key) ?? {
      series,
      listeners: new Set(),
      alarm: new Alarm(this.platform.clock, () => this.#askIfDue(held)),
    };
    const listener = (): void => onNews();
    held.listeners.add(listener);
    this.#held.set(key, held);
    this.#heldByName.add(question.name.key, held);
    this.#askIfDue(held);
    return () => {
      if (!held.listeners.delete(listener) || held.listeners.size > 0) return;
      held.alarm.cancel();
      this.#held.delete(key);
      this.#heldByName.delete(question.name.key, held);
    };
  }

  /** Has a record that seems stale show itself within the time, or be dropped (§10.4). */
  reconfirm(cached: CachedRecord, withinMs = DOUBT_MS): void {
    if (cached.doomed) return;
    const question = makeQuestion(cached.record.name, wireType(cached.record));
    this.cache.doom(cached, "doubted", withinMs);
    const ask = (): void => this.#queue.add(this.seriesOf(question));
    const timers = [0, 1, 3].map((beats) => this.platform.clock.after(beats * REPEAT_MS, ask));
    this.#doubts.set(cached, () => timers.forEach((cancel) => cancel()));
  }

  /** Learns from another host's query, where the answers will be multicast for us to hear. */
  overhear(query: Query, from: Address): void {
    // A probe is no request for data, and a truncated query has known answers yet to come.
    if (query.legacy || query.proposed.length > 0 || query.truncated) return;
    if (!this.transport.isOwn(from)) this.#overhear(query, from.family);
  }

  /** The link has come, gone or gained a family, so earlier queries did not reach all of it. */
  startOver(): void {
    this.#queue.clear();
    for (const series of this.#history.values()) series.restart();
    for (const held of this.#held.values()) {
      held.series.restart();
      this.#wake(held);
    }
  }

  seriesOf(question: Question): Series {
    const key = rrsetKey(question);
    let series = this.#knownSeries(key);
    if (!series) {
      series = new Series(question, this.platform.random.below(200) / 10_000);
      this.#history.set(key, series);
    }
    return series;
  }

  /** One that is held may have dropped out of the history. */
  #knownSeries(key: string): Series | undefined {
    return this.#held.get(key)?.series ?? this.#history.get(key);
  }

  #askIfDue({ series, alarm }: Held): void {
    if (!this.canAsk) return;
    const now = this.platform.clock.now();
    const due = series.dueAt(this.cache.answersTo(series.question));
    if (due <= now) this.#queue.add(series);
    // Sending sets the alarm again. This is in case the queue was full.
    alarm.setTo(due <= now ? now + REPEAT_MS : due);
  }

  #wake(held: Held | undefined): void {
    held?.alarm.noLaterThan(this.platform.clock.now());
    for (const listener of held?.listeners ?? []) listener();
  }

  #changed(change: CacheChange, cached: CachedRecord): void {
    const { record } = cached;
    if (change !== "doomed") {
      this.#doubts.get(cached)?.();
      this.#doubts.delete(cached);
      this.#firstMissedAt.delete(cached);
    }
    // What has merely run out may still be there. Only a list stays complete when one of it leaves.
    if (change === "removed" && !(cached.doomed === "withdrawn" && record.type === "PTR")) {
      this.#knownSeries(rrsetKey(record))?.restart();
    }
    for (const observer of this.#observers) observer(change, cached);
    for (const held of this.#heldByName.get(record.name.key)) this.#wake(held);
  }

  /** Those with over half their life left, which responders need not repeat (§7.1). */
  #knownAnswers(question: Question): ResourceRecord[] {
    const now = this.platform.clock.now();
    return this.cache.answersTo(question).flatMap(({ record, expiresAt, doomed }) => {
      const ttl = Math.floor((expiresAt - now) / 1000);
      return !doomed && 2 * ttl > record.ttl ? [{ ...record, ttl }] : [];
    });
  }

  #overhear({ questions, knownAnswers }: Query, family: Family): void {
    const toAll = questions.filter(({ wantsUnicast }) => !wantsUnicast);
    const theirs = new Set(knownAnswers.map(recordKey));
    for (const question of distinct(toAll, rrsetKey)) {
      // A device that speaks only one family never hears a query in the other.
      const expected = this.cache
        .answersTo(question)
        .filter(({ key, onlyOn = family }) => onlyOn === family && !theirs.has(key));
      for (const cached of expected) this.#noteExpected(cached);

      const series = this.#history.get(rrsetKey(question));
      if (!series || !this.#queue.has(series)) continue;
      const ours = new Set(this.#knownAnswers(question).map(recordKey));
      const hidesNothing = knownAnswers.every(
        (record) => !record.name.equals(question.name) || ours.has(recordKey(record)),
      );
      if (hidesNothing) this.#queue.skip(series, family);
    }
  }

  /** A record that fails to answer two queries from other hosts has probably gone (§10.5). */
  #noteExpected(cached: CachedRecord): void {
    const now = this.platform.clock.now();
    if (cached.doomed || now - cached.heardAt < REPEAT_MS) return;
    const first = this.#firstMissedAt.get(cached);
    if (first === undefined || now - first > DOUBT_MS) this.#firstMissedAt.set(cached, now);
    else if (now - first >= REPEAT_MS / 2) this.cache.doom(cached, "doubted", DOUBT_MS);
  }
}
