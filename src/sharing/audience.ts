import type { Address, Family } from "../core/address.js";
import { Chore } from "../core/chore.js";
import { groupBy } from "../core/collections.js";
import type { Clock } from "../core/platform.js";
import type { Question } from "../dns/message.js";
import type { Name } from "../dns/name.js";
import { shapeOf } from "../dnssd/names.js";
import { type Announcer, supersede } from "../mdns/announcer.js";
import type { CachedRecord } from "../mdns/cache.js";
import { isUnique, type Offer } from "../mdns/catalog.js";
import { LOCAL } from "../mdns/packet.js";
import type { Known } from "../mdns/replier.js";
import type { LocalView } from "./local-view.js";
import { type Topic, Topics } from "./topics.js";

/** A running browser asks again at least every hour (RFC 6762 §5.2). */
const INTEREST_MS = 75 * 60_000;

/** What the other links say this soon after a question is its answer, rather than news. */
const ANSWERING_MS = 2000;

/** An announcement is made twice, a second apart. What is still missing after that will not come. */
const ANNOUNCING_MS = 1200;

interface Stage {
  readonly announcer: Announcer;
  look(): LocalView;
  /** Has the other links asked for the pieces that a service still lacks. */
  lookInto(instance: Name): void;
}

/**
 * Keeps the browsers on one link up to date with the other links: late answers, arrivals, changes
 * and goodbyes. It passes on only what the link has asked about.
 */
export class Audience {
  readonly #topics = new Topics((topic) => this.#changed.delete(topic));
  readonly #changed = new Set<Topic>();
  /** New pointers whose services cannot be shown yet, with when to look into each. */
  readonly #incomplete = new Map<CachedRecord, number>();
  readonly #chore: Chore;

  constructor(
    private readonly clock: Clock,
    private readonly stage: Stage,
  ) {
    this.#chore = new Chore(clock, () => {
      const topics = [...this.#changed];
      this.#changed.clear();
      for (const topic of topics) this.#review(topic);
      this.#lookIntoIncomplete();
    });
  }

  /** @param answers What there was to answer with, whether or not it had to be sent. */
  asked({ name, type }: Question, known: Known, answers: readonly Offer[], asker: Address): void {
    const now = this.clock.now();
    const topic = this.#topics.on(name, asker.family, asker.bytes);
    topic.wanted.set(type, now + INTEREST_MS);
    topic.lastQuery = { at: now, known };
    for (const [key, told] of topic.told) {
      const isAskedFor = type === "ANY" || type === told.offer.record.type;
      if (isAskedFor && !known.has(key)) topic.told.set(key, { ...told, isOwed: true });
    }
    this.#note(topic, answers.filter(isRelayed));
  }

  told(offers: readonly Offer[], family: Family): void {
    for (const group of groupBy(offers.filter(isRelayed), ({ record }) => record.name.key)) {
      this.#note(this.#topics.on(group[0].record.name, family), group);
    }
  }

  stop(): void {
    this.#topics.clear();
    this.#chore.cancel();
  }

  #note(topic: Topic, offers: readonly Offer[]): void {
    this.#remember(topic, offers);
    this.#markChanged(topic);
    this.#topics.keep(topic);
  }

  #remember({ told, wanted }: Topic, offers: readonly Offer[]): void {
    for (const offer of offers) {
      // Not every browser will have heard the shorter of two lives.
      const until = this.clock.now() + 1000 * offer.record.ttl;
      told.set(offer.key, { offer, until: Math.max(until, told.get(offer.key)?.until ?? 0) });
      // Whoever goes on wanting a unique record asks again before it expires.
      if (isUnique(offer)) wanted.delete(offer.record.type);
    }
  }

  #markChanged(topic: Topic): void {
    this.#changed.add(topic);
    this.#chore.dueIn(0);
  }

  #review(topic: Topic): void {
    const now = this.clock.now();
    const { name, told, wanted, families } = topic;
    for (const [key, { until }] of told) if (until <= now + 1000) told.delete(key);
    for (const [type, until] of wanted) if (until <= now) wanted.delete(type);
    if (now - (topic.lastQuery?.at ?? now) > ANSWERING_MS) topic.lastQuery = undefined;
    if (told.size + wanted.size === 0) {
      this.#topics.forget(topic);
      return;
    }

    const view = this.stage.look();
    const offers = view.offersAt(name);
    const far = view.heardElsewhereAt(name);
    const news = offers.filter((offer) => isRelayed(offer) && isNews(offer, topic));
    const unknown = news.filter(
      ({ key, record }) => 2 * (topic.lastQuery?.known.get(key) ?? 0) < record.ttl,
    );
    const departed = takeDeparted(topic, offers, far);
    this.#remember(topic, news);
    this.#noteIncomplete(topic, far);
    topic.unsubscribe?.();
    topic.unsubscribe = view.reader.onChange(() => this.#markChanged(topic));

    // An asker repeats its question if the answer is lost, but nobody asks for news.
    this.stage.announcer.announce(unknown, { families, times: topic.lastQuery ? 1 : 2 });
    this.stage.announcer.announce(supersede(departed, offers), { families });
  }

  /** A device may announce a service without the addresses that it announced long ago. */
  #noteIncomplete({ name, told, lastQuery }: Topic, far: ReadonlySet<CachedRecord>): void {
    if (shapeOf(name, LOCAL).kind !== "browse") return;
    for (const pointer of far) {
      const dueAt = pointer.firstHeardAt + ANNOUNCING_MS;
      if (told.has(pointer.key) || lastQuery) this.#incomplete.delete(pointer);
      else if (dueAt > this.clock.now()) this.#incomplete.set(pointer, dueAt);
    }
  }

  #lookIntoIncomplete(): void {
    for (const [pointer, dueAt] of this.#incomplete) {
      if (dueAt > this.clock.now()) this.#chore.dueBy(dueAt);
      else if (this.#incomplete.delete(pointer) && pointer.record.type === "PTR")
        this.stage.lookInto(pointer.record.data.target);
    }
  }
}

/** Forgets what has gone from the link that it was relayed from, and returns it. */
function takeDeparted(
  { name, told }: Topic,
  offers: readonly Offer[],
  far: ReadonlySet<CachedRecord>,
): Offer[] {
  // A type is listed by every device that has it, so no one of them can take it away.
  if (shapeOf(name, LOCAL).kind === "types") return [];
  const offered = new Map(offers.map((offer) => [offer.key, offer]));
  const departed: Offer[] = [];
  for (const [key, before] of told) {
    const offer = offered.get(key);
    const { original } = before.offer;
    if (offer) told.set(key, { ...before, offer });
    else if (!(original && far.has(original)) && told.delete(key)) departed.push(before.offer);
  }
  return departed;
}

function isRelayed({ record, receipt }: Offer): boolean {
  return !receipt && record.ttl > 0 && record.type !== "NSEC";
}

/** Whoever has a host's or a service's records wants to hear of any change to them. */
function isNews(offer: Offer, { told, wanted }: Topic): boolean {
  const before = told.get(offer.key);
  if (before) return before.isOwed ?? false;
  return wanted.has(offer.record.type) || wanted.has("ANY") || (isUnique(offer) && told.size > 0);
}
