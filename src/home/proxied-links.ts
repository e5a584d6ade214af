import { MultiMap, remember } from "../core/collections.js";
import type { Platform } from "../core/platform.js";
import type { Stop } from "../core/stop.js";
import { type Link, linkNamed, zonesOf } from "../directory/layout.js";
import { mirrorLink } from "../discovery/link-source.js";
import { Scout } from "../discovery/scout.js";
import { FarLink } from "../fellows/far-link.js";
import type { Lender } from "../fellows/link-relay.js";
import type { JoinOutcome, MdnsLink } from "../mdns/link.js";
import type { Mesh } from "../mesh/mesh.js";
import { type Household, Outlet } from "../sharing/outlet.js";
import type { Registration } from "../srp/registration.js";

/** Where a link's records come from. */
interface Mirror {
  readonly basis: string;
  readonly scout: Scout;
  /** Absent where this router is the proxy. */
  readonly far?: FarLink;
  readonly stop: Stop;
}

/** Multicast DNS on each link of the layout: a querier that feeds the directory, and an outlet unless another router is its proxy. */
export class ProxiedLinks implements Lender {
  readonly #byName = new Map<string, Outlet>();
  readonly #mirrors = new Map<string, Mirror>();
  readonly #borrowers = new MultiMap<() => void>();
  readonly #home: Household;

  constructor(
    private readonly platform: Platform,
    private readonly mesh: Mesh,
    home: Omit<Household, "scoutOf">,
  ) {
    this.#home = { ...home, scoutOf: (link) => this.scoutOf(link) };
    home.registry.onChange = (before, after) => {
      for (const { advertiser } of this.#outlets) advertiser.publish(before, after);
    };
  }

  get scouts(): Scout[] {
    return this.#home.directory.layout.links.flatMap(({ name }) => this.scoutOf(name) ?? []);
  }

  scoutOf(link: string | undefined): Scout | undefined {
    return this.#mirrors.get(link ?? "")?.scout;
  }

  mdnsOf(link: string): MdnsLink | undefined {
    return this.#byName.get(link)?.mdns;
  }

  lend(link: string, onLeft: () => void): ReturnType<Lender["lend"]> {
    const querier = this.mdnsOf(link)?.querier;
    if (querier) this.#borrowers.add(link, onLeft);
    return querier && { querier, stop: () => this.#borrowers.delete(link, onLeft) };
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
    const served = layout.links.filter((link) => zonesOf(link).length > 0);
    for (const [name, mirror] of this.#mirrors) {
      if (served.some((link) => link.name === name)) continue;
      mirror.stop();
      mirror.far?.stop();
      this.#mirrors.delete(name);
    }
    for (const link of served) this.#follow(link);
    for (const { name, otherRouters } of layout.links) {
      const outlet = this.#byName.get(name);
      outlet?.advertiser.followLayout();
      outlet?.followRouters(otherRouters);
    }
  }

  /** Joins and leaves multicast groups to match. */
  async join(): Promise<JoinOutcome> {
    const outcomes: JoinOutcome[] = [];
    for (const [name, outlet] of this.#byName) {
      const link = linkNamed(this.#home.directory.layout, name);
      const outcome = await outlet.mdns.follow(
        link?.proxy || link?.isAway ? undefined : link?.interface,
      );
      outcomes.push(outcome);
      if (outcome.changed) outlet.advertiser.startOver();
      if (link && !link.proxy) continue;
      outlet.stop();
      this.#byName.delete(name);
      for (const onLeft of [...this.#borrowers.get(name)]) onLeft();
    }
    return {
      changed: outcomes.some(({ changed }) => changed),
      settled: outcomes.every(({ settled }) => settled),
    };
  }

  /** No goodbyes are said: the services are still there, and a restart should not disturb them. */
  async stop(): Promise<void> {
    for (const outlet of this.#byName.values()) outlet.stop();
    for (const { stop, far } of this.#mirrors.values()) {
      stop();
      far?.stop();
    }
    for (const { mdns } of this.#byName.values()) await mdns.follow(undefined);
  }

  get #outlets(): Outlet[] {
    return this.#home.directory.layout.links.flatMap(({ name }) => this.#byName.get(name) ?? []);
  }

  #follow(link: Link): void {
    const { name, zone, subnets, proxy } = link;
    const before = this.#mirrors.get(name);
    const source = (of: Link["proxy"]): string => (of ? `${of.router} ${of.link} ${of.isUp}` : "");
    const basis = [source(proxy), zone, ...subnets].join(" ");
    if (before?.basis === basis) return;
    before?.stop();
    const kept = source(before?.far?.proxy) === source(proxy) ? before?.far : undefined;
    if (!kept) before?.far?.stop();
    const far = proxy && (kept ?? new FarLink(this.platform, this.mesh, proxy));
    const { querier } = far ?? this.#outletOn(name).mdns;
    const stop = mirrorLink(querier, link, this.#home.directory);
    this.#mirrors.set(name, { basis, scout: new Scout(name, querier), far, stop });
  }

  #outletOn(link: string): Outlet {
    return remember(this.#byName, link, () => new Outlet(this.platform, link, this.#home));
  }
}
