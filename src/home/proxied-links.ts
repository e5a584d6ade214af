import type { Platform, Stop } from "../core/platform.js";
import type { Directory } from "../directory/directory.js";
import { linkNamed } from "../directory/layout.js";
import { mirrorLink } from "../discovery/link-source.js";
import { Scout } from "../discovery/scout.js";
import { type JoinOutcome, MdnsLink } from "../mdns/link.js";

interface Proxied {
  readonly mdns: MdnsLink;
  readonly scout: Scout;
  mirror?: { readonly basis: string; readonly stop: Stop };
}

/** An mDNS querier for each link of the layout, feeding the directory. */
export class ProxiedLinks {
  readonly #byName = new Map<string, Proxied>();

  constructor(
    private readonly platform: Platform,
    private readonly directory: Directory,
  ) {}

  get scouts(): Scout[] {
    return this.directory.layout.links.flatMap(({ name }) => this.#byName.get(name)?.scout ?? []);
  }

  mdnsOf(link: string): MdnsLink | undefined {
    return this.#byName.get(link)?.mdns;
  }

  /** Brings the directory in step with its layout, at once. A link that stays keeps its cache. */
  mirror(): void {
    const { layout } = this.directory;
    for (const [name, proxied] of this.#byName) {
      if (linkNamed(layout, name)) continue;
      proxied.mirror?.stop();
      proxied.mirror = undefined;
    }
    for (const link of layout.links) {
      const proxied = this.#byName.get(link.name) ?? this.#add(link.name);
      const basis = [link.zone, ...link.subnets].join(" ");
      if (proxied.mirror?.basis === basis) continue;
      proxied.mirror?.stop();
      proxied.mirror = { basis, stop: mirrorLink(proxied.mdns.querier, link, this.directory) };
    }
  }

  /** Joins and leaves multicast groups to match. */
  async join(): Promise<JoinOutcome> {
    const outcomes: JoinOutcome[] = [];
    for (const [name, { mdns }] of this.#byName) {
      const link = linkNamed(this.directory.layout, name);
      outcomes.push(await mdns.follow(link?.interface));
      if (!link) this.#byName.delete(name);
    }
    return {
      changed: outcomes.some(({ changed }) => changed),
      settled: outcomes.every(({ settled }) => settled),
    };
  }

  async stop(): Promise<void> {
    for (const { mdns, mirror } of this.#byName.values()) {
      mirror?.stop();
      await mdns.follow(undefined);
    }
  }

  #add(name: string): Proxied {
    const mdns = new MdnsLink(this.platform);
    const proxied = { mdns, scout: new Scout(name, mdns.querier) };
    this.#byName.set(name, proxied);
    return proxied;
  }
}
