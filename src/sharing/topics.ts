import type { Family } from "../core/address.js";
import { Lru } from "../core/lru.js";
import type { Stop } from "../core/stop.js";
import type { Name } from "../dns/name.js";
import type { Offer } from "../mdns/catalog.js";
import type { Known } from "../mdns/replier.js";

/** In records. A name counts as several, for its subscription to the directory. */
const CAPACITY = 24_576;
const TOPIC_WEIGHT = 4;

/** For the questions of one host that have had no answer, and that nobody else has asked. */
const UNANSWERED = { capacity: 4096, askers: 64 };

export interface Told {
  readonly offer: Offer;
  readonly until: number;
  /** Somebody has since asked without it, at a time when we could not give it. */
  readonly isOwed?: boolean;
}

/** One name, and what the link has asked and been told about it. */
export interface Topic {
  readonly name: Name;
  readonly families: Set<Family>;
  /** Until when each type is being waited for. */
  readonly wanted: Map<string, number>;
  readonly told: Map<string, Told>;
  /** Absent once a second host has asked. */
  onlyAsker?: string;
  lastQuery?: { readonly at: number; readonly known: Known };
  unsubscribe?: Stop;
}

/** One link's topics, within limits. A host that asks without end pushes out only its own. */
export class Topics {
  readonly #byName = new Lru<Topic>(CAPACITY, (topic) => this.forget(topic));
  readonly #unanswered = new Lru<Lru<string>>(UNANSWERED.askers);

  constructor(private readonly onForget: (topic: Topic) => void) {}

  /** A new one is not kept until `keep` is called. */
  on(name: Name, family: Family, asker?: string): Topic {
    const topic = this.#byName.get(name.key) ?? {
      name,
      families: new Set(),
      wanted: new Map(),
      told: new Map(),
      onlyAsker: asker,
    };
    topic.families.add(family);
    if (asker !== undefined && asker !== topic.onlyAsker) topic.onlyAsker = undefined;
    return topic;
  }

  keep(topic: Topic): void {
    const { name, told, wanted, lastQuery, onlyAsker } = topic;
    const size = told.size + wanted.size + (lastQuery?.known.size ?? 0);
    const weight = TOPIC_WEIGHT + Math.min(size, CAPACITY / 2);
    if (onlyAsker !== undefined && told.size === 0) {
      this.#unansweredOf(onlyAsker).set(name.key, name.key, Math.min(weight, UNANSWERED.capacity));
    }
    this.#byName.set(name.key, topic, weight);
  }

  forget(topic: Topic): void {
    topic.unsubscribe?.();
    this.#byName.delete(topic.name.key);
    this.onForget(topic);
  }

  clear(): void {
    for (const topic of this.#byName.values()) this.forget(topic);
  }

  #unansweredOf(asker: string): Lru<string> {
    const keys =
      this.#unanswered.get(asker) ??
      new Lru<string>(UNANSWERED.capacity, (key) => {
        const topic = this.#byName.get(key);
        if (topic?.onlyAsker === asker && topic.told.size === 0) this.forget(topic);
      });
    this.#unanswered.set(asker, keys);
    return keys;
  }
}
