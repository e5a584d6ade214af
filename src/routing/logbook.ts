/** How queries have come out: totals for good, and the last few one by one. Nothing of it reaches the disk. */
import { Address } from "../core/address.js";
import type { Counter } from "../core/counter.js";
import { Histogram } from "../core/histogram.js";
import type { Clock } from "../core/platform.js";
import type { Answer } from "../dns/answer.js";
import { Rcode, type RecordType, typeCode, typeOfCode } from "../dns/codes.js";
import { Why } from "../dns/extended-error.js";
import type { Question } from "../dns/message.js";
import { Name } from "../dns/name.js";

export const OUTCOMES = ["local", "cached", "resolved", "blocked", "failed"] as const;
export type Outcome = (typeof OUTCOMES)[number];

const WAIT_BOUNDS_MS = [1, 2, 5, 10, 20, 35, 50, 75, 100, 150, 250, 500, 1000, 2000, 5000];

/** As in native/logbook.h. Bytes, since a ring of objects would carry each query into the old generation. */
const ENTRY = { at: 0, waited: 8, outcome: 12, rcode: 13, lengths: 14, address: 16, question: 32 };
const ENTRY_BYTES = 296;
const RECENT_QUERIES = 1000;

interface LoggedQuery {
  /** By the monotonic clock. */
  readonly at: number;
  readonly client: Address;
  readonly name: Name;
  readonly type: RecordType;
  readonly rcode: number;
  readonly outcome: Outcome;
  readonly waitedMs: number;
}

export function outcomeOf({ rcode, authoritative, error }: Answer, hasWaited = false): Outcome {
  if (error?.code === Why.BLOCKED) return "blocked";
  if (rcode !== Rcode.NOERROR && rcode !== Rcode.NXDOMAIN) return "failed";
  return authoritative ? "local" : hasWaited ? "resolved" : "cached";
}

export class Logbook {
  /** Of the queries that had to wait, in milliseconds. */
  readonly waits = new Histogram(WAIT_BOUNDS_MS);
  readonly #tally = { local: 0, cached: 0, resolved: 0, blocked: 0, failed: 0 };
  #ring?: Buffer;
  #next = 0;

  constructor(
    private readonly clock: Clock,
    private readonly counter?: Counter,
  ) {}

  get tally(): Record<Outcome, number> {
    const tally = { ...this.#tally };
    const served = this.counter?.tally() ?? [];
    for (const [index, outcome] of OUTCOMES.entries()) tally[outcome] += served[index] ?? 0;
    return tally;
  }

  get keepsRecent(): boolean {
    return this.#ring !== undefined;
  }

  /** Switching it off forgets them. */
  set keepsRecent(keeps: boolean) {
    if (keeps === this.keepsRecent) return;
    this.#ring = keeps ? Buffer.alloc(RECENT_QUERIES * ENTRY_BYTES) : undefined;
    this.counter?.keepRecent(keeps);
  }

  note(client: Address, question: Question, outcome: Outcome, rcode: number, since?: number): void {
    this.#tally[outcome]++;
    if (since === undefined && !this.#ring) return;
    const now = this.clock.now();
    if (since !== undefined) this.waits.observe(now - since);

    const [ring, start, { wire }] = [this.#ring, this.#next * ENTRY_BYTES, question.name];
    if (!ring) return;
    this.#next = (this.#next + 1) % RECENT_QUERIES;
    ring.writeDoubleLE(now, start + ENTRY.at);
    ring.writeFloatLE(now - (since ?? now), start + ENTRY.waited);
    ring[start + ENTRY.outcome] = OUTCOMES.indexOf(outcome);
    ring[start + ENTRY.rcode] = rcode;
    ring[start + ENTRY.lengths] = client.bytes.length;
    ring[start + ENTRY.lengths + 1] = wire.length;
    copy(client.bytes, ring, start + ENTRY.address);
    copy(wire, ring, start + ENTRY.question);
    ring.writeUInt16BE(typeCode(question.type), start + ENTRY.question + wire.length);
  }

  /** The newest first. */
  recent(): LoggedQuery[] {
    if (!this.#ring) return [];
    const served = Buffer.alloc(this.#ring.length);
    this.counter?.copyRecent(served);
    return [...entriesIn(this.#ring, this.#next), ...entriesIn(served, 0)]
      .reverse()
      .sort((a, b) => b.at - a.at)
      .slice(0, RECENT_QUERIES);
  }
}

/** For so few bytes, a loop is quicker than a call into Node. */
function copy(bytes: string, into: Buffer, start: number): void {
  for (let at = 0; at < bytes.length; at++) into[start + at] = bytes.charCodeAt(at);
}

function* entriesIn(ring: Buffer, oldest: number): Iterable<LoggedQuery> {
  for (let count = 0; count < RECENT_QUERIES; count++) {
    const entry = ring.subarray(((oldest + count) % RECENT_QUERIES) * ENTRY_BYTES);
    const [addressBytes = 0, nameBytes = 0] = entry.subarray(ENTRY.lengths);
    if (nameBytes === 0) continue;
    yield {
      at: entry.readDoubleLE(ENTRY.at),
      client: new Address(entry.toString("latin1", ENTRY.address, ENTRY.address + addressBytes)),
      name: new Name(entry.toString("latin1", ENTRY.question, ENTRY.question + nameBytes)),
      type: typeOfCode(entry.readUInt16BE(ENTRY.question + nameBytes)),
      rcode: entry.readUInt8(ENTRY.rcode),
      outcome: OUTCOMES[entry.readUInt8(ENTRY.outcome)] ?? "cached",
      waitedMs: entry.readFloatLE(ENTRY.waited),
    };
  }
}
