import type { Settings } from "../config/settings.js";
import { remember } from "../core/collections.js";
import { linkLayerOf } from "../core/network.js";
import type { Platform } from "../core/platform.js";
import type { Stop } from "../core/stop.js";
import type { SlaacFinder } from "../devices/slaac/finder.js";
import type { Ground } from "../devices/slaac/interview.js";
import type { Directory } from "../directory/directory.js";
import { type Link, linkNamed } from "../directory/layout.js";
import { SLAAC_PREFIX_BITS } from "../ndp/advertisement.js";
import { Bulletin } from "../ndp/bulletin.js";
import { ipv6PrefixesOf, linkLocalOf } from "../ndp/prefixes.js";
import { Ipv6Link } from "./ipv6-link.js";

/** Which links are advertised to, and on which hosts' addresses are looked for. */
export class Ipv6Links {
  readonly #byName = new Map<string, Ipv6Link>();
  readonly #bulletins = new Map<string, Bulletin>();
  #stopWatching?: Stop;

  constructor(
    private readonly platform: Platform,
    private readonly directory: Directory,
    private readonly finder: SlaacFinder,
    private readonly settings: () => Settings,
  ) {}

  get(link: string): Ipv6Link | undefined {
    return this.#byName.get(link);
  }

  closeUnwanted(): void {
    for (const [name, ipv6] of this.#byName) {
      const link = linkNamed(this.directory.layout, name);
      if (link && this.#wantsIpv6(link) && link.interface?.index === ipv6.index) continue;
      ipv6.close();
      this.#byName.delete(name);
    }
  }

  /** @throws Error if the system refuses a socket. */
  async follow(link: Link): Promise<void> {
    if (!link.interface || !this.#wantsIpv6(link)) return;
    const plan = {
      link,
      on: link.interface,
      domain: this.directory.layout.domain,
      pvds: this.settings().pvds,
      bulletin: remember(this.#bulletins, link.name, () => new Bulletin()),
    };
    const ipv6 = remember(
      this.#byName,
      link.name,
      () =>
        new Ipv6Link(this.platform, plan, (heard, from) =>
          this.finder.hear(link.name, heard, from),
        ),
    );
    await ipv6.follow(plan);
  }

  /** @throws Error if the system refuses a socket. */
  listenForHosts(): void {
    if (this.#sought.length === 0) return;
    this.finder.echoes.open();
    this.#stopWatching ??= linkLayerOf(this.platform.network).watchNeighbours(
      ({ interfaceName, mac, address }) => {
        if (this.#byName.has(interfaceName)) this.finder.see(interfaceName, mac, address);
      },
    );
  }

  /** Tells the finder where to look, and returns that by link. */
  survey(): ReadonlyMap<string, Ground> {
    const grounds = new Map(this.#sought.map((link) => [link.name, this.#groundOf(link)]));
    this.finder.survey(grounds);
    return grounds;
  }

  stop(): void {
    for (const ipv6 of this.#byName.values()) ipv6.close();
    this.#byName.clear();
    this.#stopWatching?.();
  }

  get #sought(): Link[] {
    return this.directory.layout.links.filter((link) => !link.isFar && this.#seeksAddresses(link));
  }

  #seeksAddresses({ role, dhcp, slaacNames, interface: on, subnets }: Link): boolean {
    const { leaseFiles, devices } = this.settings();
    const isWanted = slaacNames !== false || devices.some((device) => device.slaacNames);
    const hasLeases = dhcp !== undefined || leaseFiles.length > 0;
    // Hosts test their addresses as a prefix arrives, so it is too late to start listening then.
    const hasIpv6 = on
      ? linkLocalOf(on) !== undefined
      : subnets.some(({ base }) => base.family === 6);
    return role === "home" && isWanted && hasLeases && hasIpv6;
  }

  #wantsIpv6(link: Link): boolean {
    const { up, mac } = link.interface ?? {};
    return (
      up === true && mac !== undefined && (link.ra !== undefined || this.#seeksAddresses(link))
    );
  }

  /** Only a /64 that is in use has addresses to be named (draft-taht-kelley-hunt-dhcpv4-to-slaac-naming §3, §6). */
  #groundOf({ name, interface: on, subnets }: Link): Ground {
    if (!on)
      return {
        prefixes: subnets.filter(
          ({ base, length }) => base.family === 6 && length === SLAAC_PREFIX_BITS,
        ),
      };
    const inUse = ipv6PrefixesOf(on).filter(
      ({ prefix, isDeprecated }) => prefix.length === SLAAC_PREFIX_BITS && !isDeprecated,
    );
    const [wire, linkLocal] = [this.#byName.get(name)?.wire, linkLocalOf(on)];
    return {
      prefixes: inUse.map(({ prefix }) => prefix),
      direct: wire && linkLocal && { wire, linkLocal, sources: inUse.map(({ own }) => own) },
    };
  }
}
