import type { Platform, Stop } from "../core/platform.js";
import { linkNamed } from "../directory/layout.js";
import { mirrorLink } from "../discovery/link-source.js";
import type { Scout } from "../discovery/scout.js";
import type { JoinOutcome, MdnsLink } from "../mdns/link.js";
import { type Household, Outlet } from "../sharing/outlet.js";
import type { Registration } from "../srp/registration.js";

interface Proxied {
  readonly outlet: Outlet;
  mirror?: { readonly basis: string; readonly stop: Stop };
}

/** Multicast DNS on each link of the layout: a querier that feeds the directory, and an outlet. */
export class ProxiedLinks {
  readonly #byName = new Map<string, Proxied>();
  readonly #home: Household;

  constructor(
    private readonly platform: Platform,
    home: Omit<Household, "scoutOf">,
  ) {
    this.#home = { ...home, scoutOf: (link) => this.#byName.get(link ?? "")?.outlet.scout };
    home.registry.onChange = (before, after) => {
      for (const { advertiser } of this.#outlets) advertiser.publish(before, after);
    };
  }

  get scouts(): Scout[] {
    return this.#outlets.map(({ scout }) => scout);
  }

  mdnsOf(link: string): MdnsLink | undefined {
    return this.#byName.get(link)?.outlet.mdns;
  }

  /** Resolves to whether an update's new names are free on every link that may see them. */
  probe(before: Registration | undefined, after: Registration): Promise<boolean> {
    return new Promise((resolve) => {
      let cleared = 0;
      const done = (isFree: boolean): void => {
        if (isFree && ++cleared < probes.length) return;
        for (const stop of probes) stop();
        resolve(isFree);
      };
      const probes = this.#outlets.flatMap(
        ({ advertiser }) => advertiser.clear(before, after, done) ?? [],
      );
      if (probes.length === 0) resolve(true);
    });
  }

  /** Brings the directory in step with its layout, at once. A link that stays keeps its cache. */
  mirror(): void {
    const { directory } = this.#home;
    const { layout } = directory;
    for (const [name, proxied] of this.#byName) {
      if (linkNamed(layout, name)) continue;
      proxied.mirror?.stop();
      proxied.mirror = undefined;
    }
    for (const link of layout.links) {
      const proxied = this.#byName.get(link.name) ?? this.#add(link.name);
      proxied.outlet.advertiser.followLayout();
      const basis = [link.zone, ...link.subnets].join(" ");
      if (proxied.mirror?.basis === basis) continue;
      proxied.mirror?.stop();
      proxied.mirror = { basis, stop: mirrorLink(proxied.outlet.mdns.querier, link, directory) };
    }
  }

  /** Joins and leaves multicast groups to match. */
  async join(): Promise<JoinOutcome> {
    const outcomes: JoinOutcome[] = [];
    for (const [name, { outlet }] of this.#byName) {
      const link = linkNamed(this.#home.directory.layout, name);
      const outcome = await outlet.mdns.follow(link?.interface);
      outcomes.push(outcome);
      if (outcome.changed) outlet.advertiser.startOver();
      if (link) continue;
      outlet.stop();
      this.#byName.delete(name);
    }
    return {
      changed: outcomes.some(({ changed }) => changed),
      settled: outcomes.every(({ settled }) => settled),
    };
  }

  /** No goodbyes are said: the services are still there, and a restart should not disturb them. */
  async stop(): Promise<void> {
    for (const { outlet } of this.#byName.values()) outlet.stop();
    for (const { outlet, mirror } of this.#byName.values()) {
      mirror?.stop();
      await outlet.mdns.follow(undefined);
    }
  }

  get #outlets(): Outlet[] {
    return this.#home.directory.layout.links.flatMap(
      ({ name }) => this.#byName.get(name)?.outlet ?? [],
    );
  }

  #add(name: string): Proxied {
    const proxied = { outlet: new Outlet(this.platform, name, this.#home) };
    this.#byName.set(name, proxied);
    return proxied;
  }
}
