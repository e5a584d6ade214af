import { Alarm } from "../core/alarm.js";
import { Backoff } from "../core/backoff.js";
import type { Endpoint } from "../core/endpoint.js";
import type { Platform } from "../core/platform.js";
import type { Stop } from "../core/stop.js";
import type { Question } from "../dns/message.js";
import type { Name } from "../dns/name.js";
import { recordKey, type ResourceRecord } from "../dns/record.js";
import type { Lookups } from "../dnssd/fetcher.js";
import { ZONE_SERVICES } from "../dnssd/names.js";
import { findZoneService, zoneAround } from "../dnssd/zone-service.js";
import { stubLookups } from "../resolver/stub.js";
import type { Notification } from "./notifications.js";
import { PushChannel } from "./push-channel.js";

const LONGEST_RETRY_MS = 300_000;

/** A server that has just started has to ask its links before its list is whole. */
const CATCH_UP_MS = 2000;

interface Watch {
  readonly question: Question;
  readonly listener: (records: readonly ResourceRecord[]) => void;
  records: Map<string, ResourceRecord>;
  /** Ends its subscription, or its polling. */
  stopSource?: Stop;
  /** What was known before this subscription, and stands until that has had time to confirm it. */
  unconfirmed: ResourceRecord[];
}

/** Looks up by plain DNS, and watches by DNS Push. While there is no Push it polls (RFC 8765 §6.8). */
export class PushedLookups implements Lookups {
  readonly #plain: Lookups;
  readonly #watches = new Set<Watch>();
  readonly #retry: Alarm;
  #channel?: PushChannel;
  #state: "idle" | "connecting" | "pushed" | "polling" = "idle";
  readonly #backoff = new Backoff(LONGEST_RETRY_MS);

  constructor(
    private readonly platform: Platform,
    private readonly resolvers: readonly Endpoint[],
    private readonly domain: Name,
  ) {
    this.#plain = stubLookups(platform, resolvers);
    this.#retry = new Alarm(platform.clock, () => void this.#connect());
  }

  lookUp(question: Question): ReturnType<Lookups["lookUp"]> {
    return this.#plain.lookUp(question);
  }

  watch(question: Question, listener: Watch["listener"]): Stop {
    const watch: Watch = { question, listener, records: new Map(), unconfirmed: [] };
    this.#watches.add(watch);
    if (this.#state === "pushed") this.#subscribe(watch);
    else if (this.#state === "polling") this.#poll(watch);
    else if (this.#state === "idle") {
      this.#state = "connecting";
      void this.#connect();
    }
    return () => {
      watch.stopSource?.();
      if (!this.#watches.delete(watch) || this.#watches.size > 0) return;
      this.#state = "idle";
      this.#retry.cancel();
      this.#channel?.close();
    };
  }

  async #connect(): Promise<void> {
    const find = async (): Promise<readonly Endpoint[] | undefined> => {
      const zone = await zoneAround(this.#plain, this.domain);
      return (
        zone &&
        (
          await findZoneService(
            this.#plain,
            this.platform.random,
            this.resolvers,
            zone,
            ZONE_SERVICES.push,
          )
        )?.endpoints
      );
    };
    this.#open((await find().catch(() => undefined)) ?? []);
  }

  #open([server, ...others]: readonly Endpoint[]): void {
    if (this.#state === "idle" || this.#channel) return;
    if (!server) {
      this.#fallBack();
      return;
    }
    this.#channel = new PushChannel(this.platform, server, {
      established: () => {
        this.#state = "pushed";
        for (const watch of this.#watches) this.#subscribe(watch);
      },
      notified: (notifications) => {
        this.#backoff.reset();
        this.#apply(notifications);
      },
      closed: (retryMs) => {
        this.#channel = undefined;
        if (this.#state === "idle") return;
        // The other addresses may well be those of the server that has asked for the delay.
        if (this.#state === "pushed" || retryMs !== undefined) this.#fallBack(retryMs);
        else this.#open(others);
      },
    });
  }

  #fallBack(retryMs = this.#backoff.next()): void {
    if (this.#state !== "polling") for (const watch of this.#watches) this.#poll(watch);
    this.#state = "polling";
    this.#retry.setTo(this.platform.clock.now() + retryMs);
  }

  #poll(watch: Watch): void {
    watch.stopSource?.();
    watch.stopSource = this.#plain.watch(watch.question, (records) => {
      watch.records = new Map(records.map((record) => [recordKey(record), record]));
      watch.unconfirmed = [];
      watch.listener(records);
    });
  }

  #subscribe(watch: Watch): void {
    watch.stopSource?.();
    watch.unconfirmed = [...watch.unconfirmed, ...watch.records.values()];
    watch.records = new Map();
    const unsubscribe = this.#channel?.subscribe(watch.question, () => this.#poll(watch));
    const cancel = this.platform.clock.after(CATCH_UP_MS, () => {
      watch.unconfirmed = [];
      tell(watch);
    });
    watch.stopSource = () => {
      unsubscribe?.();
      cancel();
    };
  }

  #apply(notifications: readonly Notification[]): void {
    for (const watch of [...this.#watches]) {
      const own = notifications.filter((each) => concerns(each, watch.question));
      for (const notification of own) applyTo(watch.records, notification);
      if (own.length > 0 && this.#watches.has(watch)) tell(watch);
    }
  }
}

function tell({ listener, records, unconfirmed }: Watch): void {
  listener([...records.values(), ...unconfirmed]);
}

function concerns(notification: Notification, question: Question): boolean {
  const { name, type } = notification.kind === "clear" ? notification : notification.record;
  return (
    name.equals(question.name) &&
    (question.type === "ANY" || [question.type, "ANY", "CNAME"].includes(type))
  );
}

function applyTo(records: Watch["records"], notification: Notification): void {
  if (notification.kind === "clear") {
    for (const [key, { type }] of records)
      if (notification.type === "ANY" || notification.type === type) records.delete(key);
  } else if (notification.kind === "add")
    records.set(recordKey(notification.record), notification.record);
  else records.delete(recordKey(notification.record));
}
