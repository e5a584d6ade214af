/** Says that names do not exist from proofs already seen, without asking (RFC 8198). */
import { Lru } from "../../core/lru.js";
import type { Clock } from "../../core/platform.js";
import type { Answer } from "../../dns/answer.js";
import { Rcode } from "../../dns/codes.js";
import { footprintOf } from "../../dns/footprint.js";
import type { Question } from "../../dns/message.js";
import type { Name } from "../../dns/name.js";
import { Budget } from "../../dnssec/budget.js";
import { Prover } from "../../dnssec/denial.js";
import type { Evidence } from "../../dnssec/evidence.js";
import { capped, lowestTtl, recordsOf, type SignedSet } from "../../dnssec/rrset.js";
import { type Hashing, isSameHashing, reaches, type Span } from "../../dnssec/spans.js";
import { answerOf } from "../present.js";

const CAPACITY_BYTES = 2 << 20;

/** No one zone can take it all. */
const ZONE_BYTES = CAPACITY_BYTES / 4;

/** Past this, asking is cheaper than hashing. Up to it, no name can exhaust a budget. */
const MAX_ITERATIONS = 20;

interface Timed {
  readonly set: SignedSet;
  readonly expiresAt: number;
  readonly bytes: number;
}

interface Zone {
  readonly name: Name;
  readonly hashing?: Hashing;
  soa: Timed;
  /** In the order of the ring, and none within another. */
  spans: (Span & Timed)[];
}

export class DenialCache {
  readonly #zones = new Lru<Zone>(CAPACITY_BYTES);

  constructor(private readonly clock: Clock) {}

  learn(name: Name, { sets, spans }: Evidence): void {
    const soa = sets.find((set) => set.type === "SOA" && set.name.equals(name));
    const hashing = spans[0]?.hashing;
    // An opt-out span proves nothing, and a compact one nothing but its own name's answer.
    const useful = spans.filter(({ isOptOut, next }) => !isOptOut && next?.first !== "\0");
    if (!soa || useful.length === 0 || (hashing?.iterations ?? 0) > MAX_ITERATIONS) return;

    const known = this.#zones.get(name.key);
    const kept = known && isSameHashing(known.hashing, hashing) ? known.spans : [];
    const zone: Zone = { name, hashing, soa: this.#timed(soa), spans: kept };
    for (const span of useful) {
      zone.spans = zone.spans.filter((old) => !reaches(span, old.from) && !reaches(old, span.from));
      zone.spans.splice(countUpTo(zone.spans, span.from), 0, { ...span, ...this.#timed(span.set) });
    }
    let bytes = zone.spans.reduce((sum, span) => sum + span.bytes, zone.soa.bytes);
    while (bytes > ZONE_BYTES && zone.spans.length > 0) bytes -= dropSoonest(zone.spans);
    this.#zones.set(name.key, zone, bytes);
  }

  /** @param top The trust anchor that the name is under. A zone above it has no say. */
  lookUp(question: Question, top: Name): Answer | undefined {
    const zone = this.#closest(question.type === "DS" ? question.name.parent : question.name);
    const now = this.clock.now();
    if (!zone || now >= zone.soa.expiresAt || !zone.name.isWithin(top)) return undefined;
    const spanAt = (place: string): Span | undefined => {
      const span = zone.spans.at(countUpTo(zone.spans, place) - 1);
      return span && now < span.expiresAt && reaches(span, place) ? span : undefined;
    };
    const denial = new Prover(
      { zone: zone.name, hashing: zone.hashing, spanAt },
      new Budget(),
    ).deny(question);
    if (!denial) return undefined;

    const used = [zone.soa, ...new Set(denial.spans as readonly (Span & Timed)[])];
    const seconds = Math.floor((Math.min(...used.map(({ expiresAt }) => expiresAt)) - now) / 1000);
    const rcode = denial.finding === "no name" ? Rcode.NXDOMAIN : Rcode.NOERROR;
    const authorities = used.map(({ set }) => capped(set, seconds));
    return answerOf(
      { rcode, answers: [], authorities, end: question.name, ending: "denial" },
      true,
    );
  }

  #closest({ key }: Name): Zone | undefined {
    for (let at = 0; this.#zones.size > 0 && at < key.length; at += 1 + key.charCodeAt(at)) {
      const zone = this.#zones.get(key.slice(at));
      if (zone) return zone;
    }
    return undefined;
  }

  #timed(set: SignedSet): Timed {
    const records = recordsOf([set]);
    const bytes = records.reduce((sum, record) => sum + footprintOf(record), 0);
    return { set, expiresAt: this.clock.now() + 1000 * lowestTtl(records), bytes };
  }
}

/** How many spans start at or before the place. */
function countUpTo(spans: readonly Span[], place: string): number {
  let [low, high] = [0, spans.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if ((spans[middle]?.from ?? "") <= place) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** Returns the bytes that it has freed. */
function dropSoonest(spans: Timed[]): number {
  const soonest = spans.reduce((a, b) => (b.expiresAt < a.expiresAt ? b : a));
  spans.splice(spans.indexOf(soonest), 1);
  return soonest.bytes;
}
