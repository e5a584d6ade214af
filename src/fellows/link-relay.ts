/** The proxy's end of a link that other routers see: it asks for them, and tells what it hears. */
import * as z from "zod";
import { Alarm } from "../core/alarm.js";
import type { Clock } from "../core/platform.js";
import type { Stop } from "../core/stop.js";
import { typeCode, typeOfCode } from "../dns/codes.js";
import { makeQuestion, type Question } from "../dns/message.js";
import { packRecords } from "../dns/packed.js";
import { isReverseName } from "../dns/reverse.js";
import type { CachedRecord } from "../mdns/cache.js";
import { LOCAL } from "../mdns/packet.js";
import type { Querier } from "../mdns/querier.js";
import type { Circuit, Listener } from "../mesh/circuit.js";
import { linkName, name, records } from "./fields.js";

const BATCH = { changes: 512, bytes: 128 << 10 };
const MAX_UNTOLD = 100_000;

/** The asker has judged that the link should be asked. This only merges its query with others'. */
const TRUST_MS = 1000;

const span = z
  .number()
  .min(0)
  .max(2 ** 42);

const request = z.object({
  /** In the first message. */
  link: linkName.optional(),
  /** The last news has been taken in. */
  more: z.boolean().optional(),
  questions: z
    .array(z.tuple([name, z.int().min(0).max(0xffff)]))
    .max(2048)
    .optional(),
  /** The key of a record that seems stale, and the time that it has to show itself. */
  doubt: z.tuple([z.string(), span]).optional(),
});

const copy = z.object({
  record: records,
  unique: z.boolean(),
  firstHeardMs: span,
  heardMs: span,
  lifeMs: span,
  doomed: z.enum(["withdrawn", "doubted"]).optional(),
});

const news = z.object({
  copies: z.array(copy),
  /** By their keys. */
  gone: z.array(z.string()),
  /** All that the cache had at the start has now been told. */
  isWhole: z.boolean(),
});

export const LINK_RELAY = { name: "link", request, reply: news };

export type LinkRequest = z.input<typeof request>;
export type LinkNews = z.output<typeof news>;

export function questionOnWire({ name, type }: Question): [string, number] {
  return [name.toString(), typeCode(type)];
}

export interface Lender {
  /** @param onLeft Called when this router leaves the link, and the querier falls silent for good. */
  lend(
    link: string,
    onLeft: () => void,
  ): { readonly querier: Querier; readonly stop: Stop } | undefined;
}

/** One router's subscription. News waits by key, so a noisy link cannot swamp a slow trunk. */
export class LinkRelay implements Listener<z.output<typeof request>> {
  readonly #untold = new Set<string>();
  readonly #alarm: Alarm;
  #querier?: Querier;
  #stops: Stop[] = [];
  #firstUntold = 0;
  #maySend = true;

  constructor(
    private readonly clock: Clock,
    private readonly subscriber: Circuit<z.input<typeof news>>,
    private readonly links: Lender,
  ) {
    this.#alarm = new Alarm(clock, () => this.#tell());
  }

  message({ link, more, questions = [], doubt }: z.output<typeof request>): void {
    if (link !== undefined && !this.#querier) this.#subscribe(link);
    const querier = this.#querier;
    if (!querier) {
      this.subscriber.close();
      return;
    }

    for (const [name, code] of querier.canAsk ? questions : []) {
      if (name.isWithin(LOCAL) || isReverseName(name))
        querier.poll(makeQuestion(name, typeOfCode(code)), TRUST_MS);
    }
    const doubted = doubt && querier.cache.withKey(doubt[0]);
    if (doubted) querier.reconfirm(doubted, doubt[1]);
    this.#maySend ||= more === true;
    if (this.#untold.size > 0) this.#tellSoon();
  }

  close(): void {
    for (const stop of this.#stops) stop();
    this.#alarm.cancel();
  }

  #subscribe(link: string): void {
    const hangUp = (): void => {
      this.close();
      this.subscriber.close();
    };
    const loan = this.links.lend(link, hangUp);
    if (!loan) return;
    const { querier } = loan;
    this.#querier = querier;
    for (const { key } of querier.cache.all()) this.#untold.add(key);
    this.#firstUntold = this.#untold.size;
    const stopObserving = querier.observe((_, { key }) => {
      // A subscriber that takes nothing in must not hold on to all that has come and gone.
      if (this.#untold.add(key).size > MAX_UNTOLD) hangUp();
      else this.#tellSoon();
    });
    this.#stops = [loan.stop, stopObserving];
    this.#tellSoon();
  }

  #tellSoon(): void {
    if (this.#maySend) this.#alarm.noLaterThan(this.clock.now());
  }

  #tell(): void {
    const [copies, gone]: [z.input<typeof copy>[], string[]] = [[], []];
    let bytes = 0;
    for (const key of this.#untold) {
      if (copies.length + gone.length === BATCH.changes || bytes > BATCH.bytes) break;
      this.#untold.delete(key);
      this.#firstUntold--;
      const cached = this.#querier?.cache.withKey(key);
      if (cached) copies.push(copyOf(cached, this.clock.now()));
      else gone.push(key);
      bytes += key.length;
    }
    this.#maySend = false;
    this.subscriber.send({ copies, gone, isWhole: this.#firstUntold <= 0 });
  }
}

function copyOf(cached: CachedRecord, now: number): z.input<typeof copy> {
  const { record, unique, firstHeardAt, heardAt, expiresAt, doomed } = cached;
  return {
    record: packRecords([record]),
    unique,
    firstHeardMs: Math.round(now - firstHeardAt),
    heardMs: Math.round(now - heardAt),
    lifeMs: Math.max(0, Math.round(expiresAt - now)),
    doomed,
  };
}
