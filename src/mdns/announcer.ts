import type { Family } from "../core/address.js";
import { Chore } from "../core/chore.js";
import { rrsetKey } from "../dns/record.js";
import { type Catalog, goodbyeTo, isUnique, type Offer, stillOffered } from "./catalog.js";
import { REPEAT_MS } from "./multicast-log.js";
import type { Outbox, Voice } from "./outbox.js";

/** The first news goes almost at once. What follows it is gathered, to share packets (§6.4). */
const FIRST_DELAY_MS = 5;
const GATHER_MS = 200;

const MAX_WAITING_RECORDS = 32_768;

interface Notice {
  readonly offer: Offer;
  readonly dueAt: number;
  readonly timesLeft: number;
}

interface Publicity {
  readonly families?: Iterable<Family>;
  /** Twice, a second apart, unless told otherwise (§8.3). */
  readonly times?: number;
}

export interface Source {
  catalog(): Catalog;
  /** Whether the link's own devices now speak for the record, so that a goodbye would hurt them. */
  isSpokenFor(offer: Offer): boolean;
}

/** What to announce to be rid of records: the rest of a unique RRset flushes them, or else a goodbye (§8.4). */
export function supersede(gone: readonly Offer[], standing: readonly Offer[]): Offer[] {
  const setOf = ({ record }: Offer): string => rrsetKey(record);
  const changed = new Set(gone.filter(isUnique).map(setOf));
  const flushing = changed.size > 0 ? standing.filter((offer) => changed.has(setOf(offer))) : [];
  const flushed = new Set(flushing.map(setOf));
  return [...gone.filter((offer) => !flushed.has(setOf(offer))).map(goodbyeTo), ...flushing];
}

/** Sends what nobody is asking for at this moment: announcements and goodbyes (RFC 6762 §8.3, §10.1). */
export class Announcer {
  readonly #notices = { 4: new Map<string, Notice>(), 6: new Map<string, Notice>() };
  readonly #chore: Chore;
  #lastSentAt = -Infinity;

  constructor(
    private readonly voice: Voice,
    private readonly outbox: Outbox,
    private readonly source: Source,
  ) {
    this.#chore = new Chore(voice.clock, () => this.#sendDue());
  }

  /** A record and its goodbye take each other's place. */
  announce(offers: readonly Offer[], publicity: Publicity = {}): void {
    const { families = this.voice.transport.families, times = 2 } = publicity;
    const now = this.voice.clock.now();
    if (offers.length === 0) return;
    for (const family of families) {
      const notices = this.#notices[family];
      for (const offer of offers) {
        if (notices.size >= MAX_WAITING_RECORDS) break;
        const dueAt = Math.max(now, this.outbox.lastMulticastAt(offer, family) + REPEAT_MS);
        notices.set(offer.key, { offer, dueAt, timesLeft: times });
        this.#wakeFor(dueAt);
      }
    }
  }

  clear(): void {
    for (const notices of Object.values(this.#notices)) notices.clear();
    this.#chore.cancel();
  }

  #wakeFor(dueAt: number): void {
    const soonest = this.voice.clock.now() + FIRST_DELAY_MS;
    this.#chore.dueBy(Math.max(dueAt, soonest, this.#lastSentAt + GATHER_MS));
  }

  #sendDue(): void {
    const now = this.voice.clock.now();
    const catalog = this.source.catalog();
    let nextAt = Infinity;
    for (const family of [4, 6] as const) {
      const notices = this.#notices[family];
      const due: Offer[] = [];
      for (const [key, notice] of notices) {
        const next = notice.dueAt <= now ? this.#advance(notice, family, catalog, due) : notice;
        if (next) notices.set(key, next);
        else notices.delete(key);
        nextAt = Math.min(nextAt, next?.dueAt ?? Infinity);
      }
      this.outbox.send(due, catalog, { family });
      if (due.length > 0) this.#lastSentAt = now;
    }
    this.#wakeFor(nextAt);
  }

  /** Adds the notice to `due`, unless an answer has done its job. Returns what is left of it. */
  #advance(notice: Notice, family: Family, catalog: Catalog, due: Offer[]): Notice | undefined {
    const now = this.voice.clock.now();
    const offer = this.#ifStillTrue(notice.offer, catalog);
    if (!offer) return undefined;
    if (now - this.outbox.lastMulticastAt(offer, family) >= REPEAT_MS) due.push(offer);
    const timesLeft = notice.timesLeft - 1;
    return timesLeft > 0 ? { offer, dueAt: now + REPEAT_MS, timesLeft } : undefined;
  }

  #ifStillTrue(offer: Offer, catalog: Catalog): Offer | undefined {
    if (offer.record.ttl > 0) return stillOffered(offer, catalog);
    const isBack =
      stillOffered(offer, catalog) &&
      catalog.offersAt(offer.record.name).some(({ key }) => key === offer.key);
    return isBack || this.source.isSpokenFor(offer) ? undefined : offer;
  }
}
