import type { ByteString } from "../core/bytes.js";
import type { Counter, Shelf } from "../core/counter.js";
import { Lru } from "../core/lru.js";
import type { Clock, Platform } from "../core/platform.js";
import type { Stop } from "../core/stop.js";
import { type Viewer, viewerKey } from "../directory/policy.js";
import type { Answer } from "../dns/answer.js";
import type { Name } from "../dns/name.js";
import { ttlOffsets } from "../dns/ttls.js";
import { type Outcome, outcomeOf, OUTCOMES } from "./logbook.js";
import { PortableShelf } from "./portable-shelf.js";
import { spellQuestion } from "./respond.js";

const CAPACITY_BYTES = 8 << 20;

/** A reply from our own zones has a subscription to each name that went into it. */
const WATCHES = { capacityBytes: 2 << 20, bytesEach: 1000, bytesPerRecord: 400 };

interface Watch {
  readonly key: ByteString;
  readonly unsubscribe: Stop;
}

/** Encoded replies, kept for just as long as working them out would change nothing but their TTLs. */
export class ReplyCache {
  readonly counter?: Counter;
  clearings = 0;
  readonly #clock: Clock;
  readonly #shelf: Shelf;
  readonly #audiences = new Map<string, number>();
  readonly #watches = new Lru<Watch>(WATCHES.capacityBytes, (watch) => this.#drop(watch));

  constructor(
    { clock, network }: Pick<Platform, "clock" | "network">,
    capacityBytes = CAPACITY_BYTES,
  ) {
    this.#clock = clock;
    this.counter = network.openCounter?.(capacityBytes);
    this.#shelf = this.counter ?? new PortableShelf(capacityBytes);
  }

  /** A small number for the viewer, good until `clear`. */
  audienceOf(viewer: Viewer): number {
    const key = viewerKey(viewer);
    const audience = this.#audiences.get(key) ?? this.#audiences.size;
    this.#audiences.set(key, audience);
    return audience;
  }

  get(
    key: ByteString | undefined,
    id: number,
    asked: Name,
  ): { reply: Buffer; outcome: Outcome } | undefined {
    const reply = key === undefined ? undefined : this.#shelf.get(key, this.#clock.now());
    if (!reply) return undefined;
    const outcome = OUTCOMES[reply.readUInt16BE()] ?? "cached";
    reply.writeUInt16BE(id);
    spellQuestion(reply, asked);
    return { reply, outcome };
  }

  put(key: ByteString | undefined, reply: Buffer, answer: Answer): void {
    if (key === undefined || !answer.shelfLife || !isWorthKeeping(answer)) return;
    const { until, agesFrom, onSpoiled } = answer.shelfLife;
    if (until <= this.#clock.now()) return;

    const earlier = this.#watches.get(key);
    if (earlier) this.#drop(earlier);
    const offsets = agesFrom === undefined ? [] : ttlOffsets(reply);
    // A shelved reply has no use for its ID, so that is where the logbook's word for it is kept.
    const id = reply.readUInt16BE();
    reply.writeUInt16BE(OUTCOMES.indexOf(outcomeOf(answer)));
    this.#shelf.put(key, { bytes: reply, until, ttlOffsets: offsets, agesFrom: agesFrom ?? 0 });
    reply.writeUInt16BE(id);
    if (!onSpoiled) return;
    const watch: Watch = { key, unsubscribe: onSpoiled(() => this.#drop(watch)) };
    const records = answer.answers.length + answer.additionals.length;
    this.#watches.set(key, watch, WATCHES.bytesEach + WATCHES.bytesPerRecord * records);
  }

  clear(): void {
    this.clearings++;
    for (const watch of this.#watches.values()) this.#drop(watch);
    this.#shelf.clear();
    this.#audiences.clear();
  }

  #drop({ key, unsubscribe }: Watch): void {
    unsubscribe();
    this.#watches.delete(key);
    this.#shelf.delete(key);
  }
}

function isWorthKeeping({ shelfLife, answers }: Answer): boolean {
  // The resolver offers only what it has cached.
  if (shelfLife?.agesFrom !== undefined) return true;
  // Random names would push out the rest, and what a DNAME makes has the question's spelling in it.
  return answers.length > 0 && !answers.some(({ type }) => type === "DNAME");
}
