/** A trace is kept as twelve bytes a query, so that it can be replayed for many farms. */
import type { Address } from "../core/address.js";
import { fromByteString } from "../core/bytes.js";
import { remember } from "../core/collections.js";
import { type RecordType, typeCode } from "../dns/codes.js";
import type { Question } from "../dns/message.js";
import type { Name } from "../dns/name.js";
import { type Topic, topicOf } from "../resolver/topic.js";
import { seededDraws } from "./zipf.js";

const TRACE_LIMITS = { queries: 100_000_000, questions: 8_000_000 };

export interface TracedQuery {
  readonly name: Name;
  readonly type: RecordType;
  /** In seconds, from any start. */
  readonly time?: number;
  /** What a balancer goes by: the low 24 bits of the client's address and the server's, XORed. */
  readonly client?: number;
}

/** Grouped by question, the most popular first, since in a replay no question's fate depends on another's. */
export interface Trace {
  readonly topics: readonly Topic[];
  readonly ttls: Float32Array;
  /** Where each question's queries start in the next two, and last where they all end. */
  readonly starts: Uint32Array;
  readonly times: Float32Array;
  readonly clients: Uint32Array;
  readonly seconds: number;
  /** If not, they have been drawn at random. */
  readonly hasClients: boolean;
}

interface Assumptions {
  /** Queries a second. It replaces the trace's own pace. */
  readonly rate?: number;
  /** For a question whose reply is not in the trace. */
  readonly ttlSeconds: number;
}

/** For a trace that has no times. */
const USUAL_RATE = 10_000;

export function timesAsked({ starts }: Trace, rank: number): number {
  return (starts[rank + 1] ?? 0) - (starts[rank] ?? 0);
}

export function balancerBits(client: Address, server?: Address): number {
  const low = ({ bytes }: Address): number => fromByteString(bytes).readUIntBE(bytes.length - 3, 3);
  return low(client) ^ (server ? low(server) : 0);
}

export class TraceBuilder {
  length = 0;
  readonly #numbers = new Map<Topic, number>();
  readonly #counts: number[] = [];
  readonly #ttls: (number | undefined)[] = [];
  readonly #draw = seededDraws(1);
  #columns = {
    numbers: new Uint32Array(0),
    times: new Float32Array(0),
    clients: new Uint32Array(0),
  };
  #firstTime?: number;
  /** These count from the first query's time. */
  #time = 0;
  #earliest = 0;
  #latest = 0;
  #withClients = 0;

  get isFull(): boolean {
    return this.length >= TRACE_LIMITS.queries || this.#counts.length >= TRACE_LIMITS.questions;
  }

  add({ name, type, time, client }: TracedQuery): void {
    const topic = topicOf(name.key, typeCode(type), 0);
    const number = remember(this.#numbers, topic, () => {
      this.#ttls.push(undefined);
      return this.#counts.push(0) - 1;
    });
    this.#counts[number] = (this.#counts[number] ?? 0) + 1;
    if (time !== undefined) this.#time = time - (this.#firstTime ??= time);
    this.#earliest = Math.min(this.#earliest, this.#time);
    this.#latest = Math.max(this.#latest, this.#time);
    if (client !== undefined) this.#withClients++;

    if (this.length === this.#columns.numbers.length) this.#grow();
    const { numbers, times, clients } = this.#columns;
    numbers[this.length] = number;
    times[this.length] = this.#time;
    clients[this.length++] = client ?? Math.floor(2 ** 24 * this.#draw());
  }

  /** A cache's replies count down, so the highest is nearest to the truth. */
  noteTtl({ name, type }: Question, seconds: number): void {
    const number = this.#numbers.get(topicOf(name.key, typeCode(type), 0));
    if (number !== undefined) this.#ttls[number] = Math.max(this.#ttls[number] ?? 0, seconds);
  }

  finish({ rate, ttlSeconds }: Assumptions): Trace {
    const counts = this.#counts;
    const byRank = counts
      .map((_, number) => number)
      .sort((a, b) => (counts[b] ?? 0) - (counts[a] ?? 0));
    const starts = new Uint32Array(counts.length + 1);
    const next = new Uint32Array(counts.length);
    for (const [rank, number] of byRank.entries())
      starts[rank + 1] = (next[number] = starts[rank] ?? 0) + (counts[number] ?? 0);

    const own = this.#latest - this.#earliest;
    const seconds = rate === undefined && own > 0 ? own : this.length / (rate ?? USUAL_RATE);
    const [times, clients] = [new Float32Array(this.length), new Uint32Array(this.length)];
    const columns = this.#columns;
    for (let at = 0; at < this.length; at++) {
      const number = columns.numbers[at] ?? 0;
      const place = next[number] ?? 0;
      next[number] = place + 1;
      times[place] =
        seconds * (own > 0 ? ((columns.times[at] ?? 0) - this.#earliest) / own : at / this.length);
      clients[place] = columns.clients[at] ?? 0;
    }
    for (const [rank, end] of starts.subarray(1).entries())
      putInOrder(times, clients, starts[rank] ?? 0, end);
    const all = [...this.#numbers.keys()];
    return {
      topics: byRank.map((number) => all[number] ?? ""),
      ttls: Float32Array.from(byRank, (number) => this.#ttls[number] ?? ttlSeconds),
      starts,
      times,
      clients,
      seconds,
      hasClients: 2 * this.#withClients > this.length,
    };
  }

  #grow(): void {
    const size = 1024 + Math.ceil(1.5 * this.length);
    const larger = {
      numbers: new Uint32Array(size),
      times: new Float32Array(size),
      clients: new Uint32Array(size),
    };
    for (const key of ["numbers", "times", "clients"] as const) larger[key].set(this.#columns[key]);
    this.#columns = larger;
  }
}

/** Logs of several threads are a little out of order, and logs that were joined may be far out. */
function putInOrder(times: Float32Array, clients: Uint32Array, start: number, end: number): void {
  let next = start + 1;
  while (next < end && (times[next - 1] ?? 0) <= (times[next] ?? 0)) next++;
  if (next >= end) return;
  const order = new Uint32Array(end - start)
    .map((_, at) => start + at)
    .sort((a, b) => (times[a] ?? 0) - (times[b] ?? 0));
  clients.set(
    order.map((at) => clients[at] ?? 0),
    start,
  );
  times.subarray(start, end).sort();
}
