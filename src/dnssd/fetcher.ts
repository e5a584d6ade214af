import type { Stop } from "../core/stop.js";
import type { RecordType } from "../dns/codes.js";
import { makeQuestion, type Question } from "../dns/message.js";
import type { Name } from "../dns/name.js";
import type { ResourceRecord } from "../dns/record.js";

/** Questions open at once: enough to share mDNS packets, and within a server's limit for a client. */
const CONCURRENCY = 24;

export interface Lookups {
  lookUp(question: Question): Promise<{
    readonly answers: readonly ResourceRecord[];
    readonly authorities: readonly ResourceRecord[];
    readonly additionals: readonly ResourceRecord[];
  }>;
  watch(question: Question, listener: (records: readonly ResourceRecord[]) => void): Stop;
}

/** Asks only for what has not come already as an additional record. */
export class Fetcher {
  constructor(
    private readonly lookups: Lookups,
    private known: readonly ResourceRecord[],
  ) {}

  async fetch(name: Name, ...types: RecordType[]): Promise<readonly ResourceRecord[]> {
    const atHand = this.known.filter(
      (record) => record.name.equals(name) && types.some((type) => type === record.type),
    );
    if (atHand.length > 0) return atHand;
    const replies = await Promise.all(
      types.map((type) => this.lookups.lookUp(makeQuestion(name, type))),
    );
    this.known = [...this.known, ...replies.flatMap(({ additionals }) => additionals)];
    return replies.flatMap(({ answers }) => answers);
  }
}

/** The results come in the order in which they are ready. */
export async function mapLimited<Item, Result>(
  items: readonly Item[],
  work: (item: Item) => Promise<Result>,
): Promise<Result[]> {
  const results: Result[] = [];
  const queue = items.values();
  const worker = async (): Promise<void> => {
    for (const item of queue) results.push(await work(item));
  };
  await Promise.all(Array.from({ length: CONCURRENCY }, worker));
  return results;
}
