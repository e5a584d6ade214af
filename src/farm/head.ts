import type { Clock } from "../core/platform.js";
import { unlessMalformed } from "../dns/wire-reader.js";
import { headAmong, type Histogram, histogramOf } from "../placing/popularity.js";
import { Tally } from "../placing/tally.js";
import { expiryOf, refreshTimeOf } from "../resolver/aging.js";
import type { Lifetime } from "../resolver/cache.js";
import type { Lender } from "../resolver/lender.js";
import type { Topic } from "../resolver/topic.js";
import type { Members } from "./members.js";
import type { Peer } from "./peer.js";

/** How much of its count a name keeps from one second to the next: half in a minute. */
export const FADING = 0.5 ** (1 / 60);

/** Two queries may be one client's retry. */
export const LEAST_TIMES = 2.5;

/** How many names are counted for each that the head may have. */
export const COUNTED_PER_PLACE = 4;

/** For a name that fails, or may not be cached. */
const RETRY_MS = 10_000;

/** A round, and a resolution. */
const LEAD_MS = 2000;

/** A query that comes sooner after a copy has gone out may just have crossed it. */
const CROSSING_MS = 1000;

interface Place {
  dueAt: number;
  /** When the answer that the others have runs out, and when they were sent it. */
  expiresAt: number;
  sentAt: number;
}

interface HeadParts {
  readonly clock: Clock;
  readonly members: Members;
  readonly lender: Lender;
  readonly size: number;
  /** Whether `size` is for the whole farm, or for this home. */
  readonly isShared: boolean;
  readonly copy: (topic: Topic, to: readonly Peer[]) => void;
}

/** The most popular of the names whose home this node is. It keeps them fresh, on every node. */
export class Head {
  histogram: Histogram = new Map();
  readonly #tally: Tally;
  #places = new Map<Topic, Place>();

  constructor(private readonly parts: HeadParts) {
    this.#tally = new Tally(COUNTED_PER_PLACE * parts.size);
  }

  get size(): number {
    return this.#places.size;
  }

  count(topic: Topic, times: number): void {
    this.#tally.add(topic, times);
  }

  /** A node that has to ask for one of these has just joined, or has missed its copy. */
  wanted(topic: Topic, by: Peer): void {
    this.count(topic, 1);
    const place = this.#places.get(topic);
    if (
      place &&
      this.parts.clock.now() - place.sentAt > CROSSING_MS &&
      this.parts.lender.holds(topic)
    )
      this.parts.copy(topic, [by]);
  }

  resolved(topic: Topic): void {
    const place = this.#places.get(topic);
    if (place) this.#share(topic, place);
  }

  /** Once a second. */
  round(): void {
    const { members, size, isShared, clock, lender } = this.parts;
    this.#tally.fade(FADING);
    const own = this.#tally
      .atLeast(LEAST_TIMES)
      .filter(({ key }) => members.homeOf(key) === "self");
    this.histogram = histogramOf(own);
    const others = isShared ? members.active.flatMap(({ report }) => report?.histogram ?? []) : [];
    const placeOf = (topic: Topic): Place =>
      this.#places.get(topic) ?? { dueAt: 0, expiresAt: 0, sentAt: 0 };
    this.#places = new Map(headAmong(own, others, size).map(({ key }) => [key, placeOf(key)]));

    const now = clock.now();
    for (const [topic, place] of this.#places) {
      if (now < place.dueAt) continue;
      this.#share(topic, place);
      if (now < place.dueAt) continue;
      place.dueAt = now + RETRY_MS;
      unlessMalformed(() => lender.refresh(topic));
    }
  }

  /** Sends what the cache has, if that is new and not itself due. */
  #share(topic: Topic, place: Place): void {
    const { lender, members, clock, copy } = this.parts;
    const lifetime = lender.lifetimeOf(topic);
    if (!lifetime || expiryOf(lifetime) === place.expiresAt) return;
    const dueAt = prefetchTimeOf(lifetime);
    if (dueAt <= clock.now()) return;
    Object.assign(place, { dueAt, expiresAt: expiryOf(lifetime), sentAt: clock.now() });
    copy(topic, members.active);
  }
}

/** Before the other nodes would come asking, unless that is most of its life. */
export function prefetchTimeOf(lifetime: Lifetime): number {
  return Math.max(refreshTimeOf(lifetime) - LEAD_MS, lifetime.storedAt + 500 * lifetime.seconds);
}
