import type { Family } from "../core/address.js";
import { Chore } from "../core/chore.js";
import { groupBy } from "../core/collections.js";
import { Lru } from "../core/lru.js";
import type { Clock, Stop } from "../core/platform.js";

import type { Question } from "../dns/message.js";
import type { Name } from "../dns/name.js";
import { shapeOf } from "../dnssd/names.js";
import type { Announcer } from "../mdns/announcer.js";
import { goodbyeTo, isUnique, type Offer } from "../mdns/catalog.js";
import { LOCAL } from "../mdns/packet.js";
import type { Known } from "../mdns/replier.js";
import type { LocalView } from "./local-view.js";

/** A running browser asks again at least every hour (RFC 6762 §5.2). */
const INTEREST_MS = 75 * 60_000;

/** What the other links say this soon after a question is its answer, rather than news. */
const ANSWERING_MS = 2000;

/** In records. A name counts as several, for its subscription to the directory. */
const CAPACITY = 24_576;
const TOPIC_WEIGHT = 4;

interface Told {
  readonly offer: Offer;
  readonly until: number;
  /** Somebody has since asked without it, at a time when we could not give it. */
  readonly isOwed?: boolean;
}

/** One name, and what the link has asked and been told about it. */
interface Topic {
  readonly name: Name;
  readonly families: Set<Family>;
  /** Until when each type is being waited for. */
  readonly wanted: Map<string, number>;
  readonly told: Map<string, Told>;
  lastQuery?: { readonly at: number; readonly known: Known };
  unsubscribe?: Stop;
}

export interface Stage {
  readonly announcer: Announcer;
  look(): LocalView;
  /** Whether the link's own devices now speak for the record, so that a goodbye would hurt them. */
  isSpokenFor(offer: Offer): boolean;
}

/**
 * Keeps the browsers on one link up to date with the other links: late answers, arrivals, changes
 * and goodbyes. It passes on only what the link has asked about, and itself asks nothing.
 */
export class Audience {
  readonly #topics = new Lru<Topic>(CAPACITY, (topic) => this.#forget(topic));
  readonly #changed = new Set<Topic>();
  readonly #chore: Chore;

  constructor(
    private readonly clock: Clock,
    private readonly stage: Stage,
  ) {
    this.#chore = new Chore(clock, () => {
      const topics = [...this.#changed];
      this.#changed.clear();
      for (const topic of topics) this.#review(topic);
    });
  }

  /** @param answers What there was to answer with, whether or not it had to be sent. */
  asked({ name, type }: Question, known: Known, answers: readonly Offer[], family: Family): void {
    const now = this.clock.now();
    const topic = this.#topicOn(name, family);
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
      this.#note(this.#topicOn(group[0].record.name, family), group);
    }
  }

  stop(): void {
    for (const topic of this.#topics.values()) this.#forget(topic);
    this.#chore.cancel();
  }

  #topicOn(name: Name, family: Family): Topic {
    const topic = this.#topics.get(name.key) ?? {
      name,
      families: new Set(),
      wanted: new Map(),
      told: new Map(),
    };
    topic.families.add(family);
    return topic;
  }

  #note(topic: Topic, offers: readonly Offer[]): void {
    this.#remember(topic, offers);
    this.#markChanged(topic);
    const size = topic.told.size + topic.wanted.size + (topic.lastQuery?.known.size ?? 0);
    this.#topics.set(topic.name.key, topic, TOPIC_WEIGHT + Math.min(size, CAPACITY / 2));
  }

  #remember({ told, wanted }: Topic, offers: readonly Offer[]): void {
    for (const offer of offers) {
      told.set(offer.key, { offer, until: this.clock.now() + 1000 * offer.record.ttl });
      // Whoever goes on wanting a unique record asks again before it expires.
      if (isUnique(offer)) wanted.delete(offer.record.type);
    }
  }

  #markChanged(topic: Topic): void {
    this.#changed.add(topic);
    this.#chore.dueIn(0);
  }

  #forget(topic: Topic): void {
    topic.unsubscribe?.();
    this.#changed.delete(topic);
    this.#topics.delete(topic.name.key);
  }

  #review(topic: Topic): void {
    const now = this.clock.now();
    const { name, told, wanted, families } = topic;
    for (const [key, { until }] of told) if (until <= now + 1000) told.delete(key);
    for (const [type, until] of wanted) if (until <= now) wanted.delete(type);
    if (now - (topic.lastQuery?.at ?? now) > ANSWERING_MS) topic.lastQuery = undefined;
    if (told.size + wanted.size === 0) {
      this.#forget(topic);
      return;
    }

    const view = this.stage.look();
    const offers = view.offersAt(name);
    const news = offers.filter((offer) => isRelayed(offer) && isNews(offer, topic));
    const unknown = news.filter(
      ({ key, record }) => 2 * (topic.lastQuery?.known.get(key) ?? 0) < record.ttl,
    );
    const goodbyes = this.#takeDeparted(topic, offers, view).map(goodbyeTo);
    this.#remember(topic, news);
    topic.unsubscribe?.();
    topic.unsubscribe = view.reader.onChange(() => this.#markChanged(topic));

    // An asker repeats its question if the answer is lost, but nobody asks for news.
    this.stage.announcer.announce(unknown, { families, times: topic.lastQuery ? 1 : 2 });
    this.stage.announcer.announce(goodbyes, { families });
  }

  /** Forgets what has gone from the other links, and returns the part of it that needs a goodbye. */
  #takeDeparted({ name, told }: Topic, offers: readonly Offer[], view: LocalView): Offer[] {
    // A type is listed by every device that has it, so no one of them can take it away.
    if (shapeOf(name, LOCAL).kind === "types") return [];
    const standing = view.heardElsewhereAt(name);
    const departed = [...told.values()]
      .map(({ offer }) => offer)
      .filter(({ key }) => !standing.has(key));
    for (const { key } of departed) told.delete(key);
    const isReplaced = (old: Offer): boolean =>
      offers.some(({ key, record }) =>
        isUnique(old) ? record.type === old.record.type : key === old.key,
      );
    return departed.filter((offer) => !isReplaced(offer) && !this.stage.isSpokenFor(offer));
  }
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
