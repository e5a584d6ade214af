import { Lru } from "../core/lru.js";
import type { Clock, Stop } from "../core/platform.js";
import { type Viewer, viewerKey } from "../directory/policy.js";
import type { ShelfLife } from "../dns/answer.js";
import type { Message } from "../dns/message.js";

const CAPACITY_BYTES = 2 << 20;

/** Beside a reply, there is a subscription to each name that went into it. */
const OVERHEAD_BYTES = 1000;
const BYTES_PER_RECORD = 400;

interface Shelved {
  readonly bytes: Uint8Array;
  readonly until: number;
  readonly unsubscribe?: Stop;
}

/** All that a reply depends on besides the directory. The viewer is part, so no policy is crossed. */
export function replyKey(
  { questions, flags, edns }: Message,
  viewer: Viewer,
  limit: number,
): string {
  const how = [
    flags.recursionDesired,
    flags.checkingDisabled,
    flags.authenticData,
    edns?.dnssecOk,
  ].join();
  const what = questions.map(
    (question) => `${question.type} ${question.class} ${question.name.wire}`,
  );
  return `${viewerKey(viewer)} ${limit} ${how} ${what.join()}`;
}

/** Encoded replies from our own zones, kept for just as long as working them out would change nothing. */
export class ReplyCache {
  readonly #shelf = new Lru<Shelved>(CAPACITY_BYTES, ({ unsubscribe }) => unsubscribe?.());

  constructor(private readonly clock: Clock) {}

  get(key: string, id: number): Uint8Array | undefined {
    const shelved = this.#shelf.get(key);
    if (!shelved || this.clock.now() >= shelved.until) return undefined;
    const reply = Buffer.from(shelved.bytes);
    reply.writeUInt16BE(id);
    return reply;
  }

  put(key: string, reply: Uint8Array, records: number, { until, onSpoiled }: ShelfLife): void {
    this.#remove(key);
    if (until <= this.clock.now()) return;
    // A copy, because a slice of Node's shared pool would keep all of it alive.
    const shelved = {
      bytes: Uint8Array.from(reply),
      until,
      unsubscribe: onSpoiled?.(() => this.#remove(key)),
    };
    this.#shelf.set(key, shelved, OVERHEAD_BYTES + reply.length + BYTES_PER_RECORD * records);
  }

  #remove(key: string): void {
    this.#shelf.get(key)?.unsubscribe?.();
    this.#shelf.delete(key);
  }
}
