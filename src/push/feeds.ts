import { Quota, type Sender } from "../core/quota.js";
import type { Stop } from "../core/stop.js";
import { type Viewer, viewerKey } from "../directory/policy.js";
import type { Question } from "../dns/message.js";
import { recordKey, type ResourceRecord, rrsetKey } from "../dns/record.js";
import type { Notification } from "./notifications.js";

const SUBSCRIPTION_LIMITS = { total: 8192, each: 512 };

export interface Subscriber {
  readonly viewer: Viewer;
  readonly sender: Sender;
}

export type Interest = Subscriber & { readonly question: Question };

/** Our own zones, as Push needs them. */
export interface Zones {
  isAuthoritative(interest: Interest): boolean;
  watch(interest: Interest, listener: (records: readonly ResourceRecord[]) => void): Stop;
  reconfirm(record: ResourceRecord, viewer: Viewer): void;
}

/** By a key that is the same for notifications about the same thing. */
export type News = ReadonlyMap<string, Notification>;

interface Feed {
  records: ReadonlyMap<string, ResourceRecord>;
  readonly listeners: Set<(news: News) => void>;
  readonly stop: Stop;
}

/** One watch for each question and point of view, however many subscribe to it. */
export class Feeds {
  readonly #feeds = new Map<string, Feed>();
  readonly #quota = new Quota(SUBSCRIPTION_LIMITS);

  constructor(readonly zones: Zones) {}

  /** Tells what there is, and then each change. Gives nothing past a limit. */
  subscribe(interest: Interest, listener: (news: News) => void): Stop | undefined {
    const release = this.#quota.take(interest.sender);
    if (!release) return undefined;
    const key = `${viewerKey(interest.viewer)} ${rrsetKey(interest.question)}`;
    const feed = this.#feeds.get(key) ?? this.#open(interest);
    this.#feeds.set(key, feed);
    feed.listeners.add(listener);
    listener(newsBetween(new Map(), feed.records, interest.question));
    return () => {
      release();
      if (!feed.listeners.delete(listener) || feed.listeners.size > 0) return;
      feed.stop();
      this.#feeds.delete(key);
    };
  }

  #open(interest: Interest): Feed {
    const { question } = interest;
    const stop = this.zones.watch(interest, (answers) => {
      const own = answers.filter(({ name }) => name.equals(question.name));
      const records = new Map(own.map((record) => [recordKey(record), record]));
      const news = newsBetween(feed.records, records, question);
      feed.records = records;
      for (const listener of feed.listeners) listener(news);
    });
    const feed: Feed = { records: new Map(), listeners: new Set(), stop };
    return feed;
  }
}

function newsBetween(
  before: Feed["records"],
  after: Feed["records"],
  { name, type }: Question,
): News {
  const gone = [...before].filter(([key]) => !after.has(key));
  const isCleared = after.size === 0 && gone.length > 1;
  if (isCleared) return new Map([[rrsetKey({ name, type }), { kind: "clear", name, type }]]);

  const news = new Map<string, Notification>();
  for (const [key, record] of gone) news.set(key, { kind: "remove", record });
  for (const [key, record] of after) if (!before.has(key)) news.set(key, { kind: "add", record });
  return news;
}
