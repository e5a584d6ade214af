/** Keeps the links asked while somebody is looking, and tells each open page what has changed. */
import { Alarm } from "../../core/alarm.js";
import { Failure } from "../../core/errors.js";
import type { Stop } from "../../core/stop.js";
import { browse } from "../../dnssd/browse.js";
import type { Lookups } from "../../dnssd/fetcher.js";
import { watchServices } from "../../dnssd/watch-services.js";
import type { Home } from "../../home/home.js";
import { operatorLookups } from "../../home/operator.js";
import { statusOf } from "../../home/status.js";
import { rollOf } from "../../trust/roll.js";
import type { Change } from "../schemas/activity.js";

const MAX_STREAMS = 16;
const TICK_MS = 500;
const FRESH_MS = 10_000;
const SLICE_MS = 5;
const PAGE_PATIENCE_MS = 2000;

/** The neighbour table and the ends of leases move with nothing to say so. */
const AT_LEAST_EVERY_MS = { activity: 2000, names: 15_000 };

/** A page answers news by asking for whole lists, which may take a tenth of the time at most. */
const REST_FACTOR = 10;

export class Lookout {
  readonly #streams = new Set<ReadableStreamDefaultController<Uint8Array>>();
  readonly #alarm: Alarm;
  readonly #lookups: Lookups;
  #stops: Stop[] = [];
  #browsing?: Promise<unknown>;
  #browsedAt = -Infinity;
  #breathing?: Promise<void>;
  #breathedAt = -Infinity;
  #overview = "";
  #hasNewNames = false;
  #toldAt = { activity: 0, names: 0 };
  #restsUntil = 0;

  constructor(private readonly home: Home) {
    this.#alarm = new Alarm(home.platform.clock, () => this.#tick());
    const lookups = operatorLookups(home);
    const lookUp: Lookups["lookUp"] = async (question) => {
      for (let breath; (breath = this.#breath());) await breath;
      return lookups.lookUp(question);
    };
    this.#lookups = { ...lookups, lookUp };
  }

  /** mDNS is known only as far as it has been asked. So every service is drawn out, and then the list is made. */
  async surveyed<Item>(list: (home: Home) => Iterable<Item | undefined>): Promise<Item[]> {
    const { clock } = this.home.platform;
    // While a page is open the watch finds what is new, and a browse has only to keep the rest fresh.
    if (this.#streams.size === 0 || clock.now() >= this.#browsedAt + FRESH_MS)
      await this.#browseForAWhile();
    // A page asks for several lists, which all wait for one browse.
    for (let breath; (breath = this.#breath());) await breath;
    const start = clock.now();
    const items: Item[] = [];
    for (const item of list(this.home)) {
      if (item !== undefined) items.push(item);
      await this.#breath();
    }
    this.#restsUntil = Math.max(this.#restsUntil, start + REST_FACTOR * (clock.now() - start));
    return items;
  }

  /** @throws Failure */
  events(): ReadableStream<Uint8Array> {
    if (this.#streams.size >= MAX_STREAMS)
      throw new Failure(`No more than ${MAX_STREAMS} pages can be kept up to date. Close one.`);
    let own: ReadableStreamDefaultController<Uint8Array>;
    return new ReadableStream({
      start: (controller) => {
        if (this.#streams.size === 0) this.#start();
        this.#streams.add((own = controller));
        controller.enqueue(eventOf([]));
      },
      cancel: () => this.#drop(own),
    });
  }

  /** A page hears of the rest as it comes, so it need not stay blank while thousands are resolved. */
  #browseForAWhile(): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const cancel = this.home.platform.clock.after(PAGE_PATIENCE_MS, () => {
        if (this.#streams.size > 0) resolve(undefined);
      });
      this.#browse().finally(cancel).then(resolve, reject);
    });
  }

  #browse(): Promise<unknown> {
    const { directory, platform } = this.home;
    return (this.#browsing ??= browse(this.#lookups, directory.layout.domain).finally(() => {
      [this.#browsing, this.#browsedAt] = [undefined, platform.clock.now()];
    }));
  }

  /** Thousands of answers that are all ready would otherwise keep every client's query waiting. */
  #breath(): Promise<void> | undefined {
    const { clock } = this.home.platform;
    if (clock.now() < this.#breathedAt + SLICE_MS) return undefined;
    return (this.#breathing ??= new Promise((resolve) =>
      clock.after(0, () => {
        [this.#breathing, this.#breathedAt] = [undefined, clock.now()];
        resolve();
      }),
    ));
  }

  #start(): void {
    const { directory, platform } = this.home;
    const { domain } = directory.layout;
    this.#stops = [
      watchServices(platform.clock, this.#lookups, { domain }, () => undefined),
      directory.onChange("any", () => {
        this.#hasNewNames = true;
      }),
    ];
    this.#overview = this.#gist();
    this.#toldAt = { activity: platform.clock.now(), names: platform.clock.now() };
    this.#alarm.setTo(platform.clock.now() + TICK_MS);
  }

  #drop(stream: ReadableStreamDefaultController<Uint8Array>): void {
    if (!this.#streams.delete(stream) || this.#streams.size > 0) return;
    for (const stop of this.#stops) stop();
    this.#alarm.cancel();
  }

  #tick(): void {
    const now = this.home.platform.clock.now();
    this.#alarm.setTo(Math.max(now + TICK_MS, this.#restsUntil));
    const changed = this.#changesBy(now);
    for (const stream of changed.length > 0 ? this.#streams : []) {
      if ((stream.desiredSize ?? 0) > -100) stream.enqueue(eventOf(changed));
      else {
        // It has stopped reading.
        this.#drop(stream);
        stream.close();
      }
    }
  }

  #changesBy(now: number): Change[] {
    const changed: Change[] = [];
    const overview = this.#gist();
    if (overview !== this.#overview) changed.push("overview");
    for (const change of ["names", "activity"] as const) {
      const isDue = now >= this.#toldAt[change] + AT_LEAST_EVERY_MS[change];
      if (!isDue && !(change === "names" && this.#hasNewNames)) continue;
      this.#toldAt[change] = now;
      changed.push(change);
    }
    [this.#overview, this.#hasNewNames] = [overview, false];
    return changed;
  }

  /** Without the counters, which never rest. */
  #gist(): string {
    const { domain, links, routers, upstreams, resolver, publicDomains, blocklists } = statusOf(
      this.home,
    );
    const states = links.map((link) => ({ ...link, mdns: null, ra: null }));
    return JSON.stringify([
      domain,
      states,
      routers,
      upstreams,
      resolver,
      publicDomains,
      blocklists,
      rollOf(this.home.trust),
    ]);
  }
}

function eventOf(changed: readonly Change[]): Uint8Array {
  return Buffer.from(`data: ${JSON.stringify({ changed })}\n\n`);
}
