import { Alarm } from "../core/alarm.js";
import type { Clock } from "../core/platform.js";
import type { Stop } from "../core/stop.js";
import { Class, isMetaType, Rcode } from "../dns/codes.js";
import type { Question } from "../dns/message.js";
import { rrsetKey } from "../dns/record.js";
import type { Feeds, Interest, News, Subscriber } from "./feeds.js";
import { type Notification, pushMessages } from "./notifications.js";

/** One session's subscriptions. What they have to tell at one time goes out together, and once. */
export class Subscriptions {
  readonly #byId = new Map<number, { readonly question: Question; readonly stop: Stop }>();
  readonly #news = new Map<string, Notification>();
  readonly #alarm: Alarm;

  constructor(
    private readonly clock: Clock,
    private readonly feeds: Feeds,
    private readonly subscriber: Subscriber,
    send: (message: Uint8Array) => void,
  ) {
    this.#alarm = new Alarm(clock, () => {
      const messages = pushMessages(this.#news.values());
      this.#news.clear();
      messages.forEach(send);
    });
  }

  get size(): number {
    return this.#byId.size;
  }

  get areAllOurs(): boolean {
    return [...this.#byId.values()].every(({ question }) =>
      this.feeds.zones.isAuthoritative(this.#interestIn(question)),
    );
  }

  /** Whether the ID or the question is in use already (RFC 8765 §6.2.1). */
  clashWith(id: number, question: Question): boolean {
    const isSame = (other: Question): boolean =>
      other.class === question.class && rrsetKey(other) === rrsetKey(question);
    return this.#byId.has(id) || [...this.#byId.values()].some((each) => isSame(each.question));
  }

  /** Returns the response's code. The first PUSH comes in a later turn, and so after the response. */
  add(id: number, question: Question): number {
    const interest = this.#interestIn(question);
    if (question.type !== "ANY" && isMetaType(question.type)) return Rcode.FORMERR;
    const isInternet = question.class === Class.IN || question.class === Class.ANY;
    if (!isInternet || !this.feeds.zones.isAuthoritative(interest)) return Rcode.NOTAUTH;
    const stop = this.feeds.subscribe(interest, (news) => this.#gather(news));
    if (!stop) return Rcode.SERVFAIL;
    this.#byId.set(id, { question, stop });
    return Rcode.NOERROR;
  }

  remove(id: number): void {
    this.#byId.get(id)?.stop();
    this.#byId.delete(id);
  }

  clear(): void {
    for (const id of this.#byId.keys()) this.remove(id);
    this.#alarm.cancel();
  }

  #interestIn(question: Question): Interest {
    return { ...this.subscriber, question: { ...question, class: Class.IN } };
  }

  #gather(news: News): void {
    for (const [key, notification] of news) {
      // Order matters, and a map would keep the earlier one's place.
      this.#news.delete(key);
      this.#news.set(key, notification);
    }
    if (news.size > 0) this.#alarm.noLaterThan(this.clock.now());
  }
}
