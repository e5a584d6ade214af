import type { Settings } from "../config/settings.js";
import type { Address } from "../core/address.js";
import { remember } from "../core/collections.js";
import { codeOf, messageOf } from "../core/errors.js";
import { linkLayerOf } from "../core/link-layer.js";
import type { Platform, Stop } from "../core/platform.js";
import type { Store } from "../core/store.js";
import { Warnings } from "../core/warnings.js";
import { ForeignLeases } from "../devices/foreign-leases.js";
import { Roster } from "../devices/roster.js";
import { SlaacFinder } from "../devices/slaac/finder.js";
import type { Ground } from "../devices/slaac/interview.js";
import { KnownDevices } from "../dhcp/known-devices.js";
import { DhcpServer } from "../dhcp/server.js";
import type { Directory } from "../directory/directory.js";
import { type Link, linkNamed } from "../directory/layout.js";
import { DNS_PORT } from "../dns/codes.js";
import { reverseName } from "../dns/reverse.js";
import { SLAAC_PREFIX_BITS } from "../ndp/advertisement.js";
import { Bulletin } from "../ndp/bulletin.js";
import { ipv6PrefixesOf, linkLocalOf } from "../ndp/prefixes.js";
import { Ipv6Link } from "./ipv6-link.js";

/** Giving devices their addresses, and their addresses names: DHCP, advertisements and lease files. */
export class Addressing {
  readonly dhcp: DhcpServer;
  readonly roster: Roster;
  readonly finder: SlaacFinder;
  readonly foreign: ForeignLeases;
  readonly ipv6 = new Map<string, Ipv6Link>();
  readonly #bulletins = new Map<string, Bulletin>();
  readonly #warnings: Warnings;
  #known = new KnownDevices([]);
  /** All that the names were last worked out from. */
  #basis?: string;
  #stopWatching?: Stop;

  constructor(
    private readonly platform: Platform,
    store: Store,
    private readonly directory: Directory,
    private readonly settings: () => Settings,
  ) {
    const known = (): KnownDevices => this.#known;
    this.finder = new SlaacFinder(platform, store);
    this.roster = new Roster(platform.clock, store, { directory, finder: this.finder, known });
    this.dhcp = new DhcpServer(platform, store, {
      directory,
      known,
      names: this.roster,
      onArrival: (link) => this.ipv6.get(link)?.advertiser?.hurry(),
    });
    this.foreign = new ForeignLeases(platform.clock, {
      names: this.roster,
      adopt: (lease, toldAt) => this.dhcp.adopt(lease, toldAt),
    });
    this.#warnings = new Warnings(platform.log);
  }

  /** Brings the names in step with the directory's layout, at once. */
  followLayout(): void {
    const { layout } = this.directory;
    const { devices, addresses } = this.settings();
    const fixed = addresses
      .filter(({ name }) => name.parent.equals(layout.domain))
      .map(({ name }) => name.first);
    this.#known = new KnownDevices(devices, fixed);
    this.#survey();

    // Going over ten thousand leases takes a second, and most changes have no bearing on them.
    const links = layout.links.map((link) => ({
      ...link,
      interface: undefined,
      ground: this.#seeksAddresses(link) && this.#groundOf(link).prefixes,
    }));
    const basis = JSON.stringify([
      layout.router,
      links,
      devices,
      fixed,
      this.settings().leaseFiles,
    ]);
    if (basis !== this.#basis) {
      this.roster.review();
      if (this.#basis === undefined) this.dhcp.book.load();
      this.foreign.followLayout(layout);
    }
    this.#basis = basis;
    this.dhcp.followLayout();
  }

  /** Opens and closes sockets to match. Returns whether it has all that it wants. */
  async openSockets(): Promise<boolean> {
    const { links } = this.directory.layout;
    const failures: string[] = [];
    const attempt = async (what: string, open: () => void | Promise<void>): Promise<void> => {
      try {
        await open();
      } catch (error) {
        failures.push(`Cannot ${what}: ${explain(error)}. Hearth keeps trying.`);
      }
    };

    for (const [name, ipv6] of this.ipv6) {
      const link = linkNamed(this.directory.layout, name);
      if (link && this.#wantsIpv6(link) && link.interface?.index === ipv6.index) continue;
      ipv6.close();
      this.ipv6.delete(name);
    }
    for (const link of links) {
      await attempt(`serve DHCP on ${link.name}, port 67`, () => this.dhcp.listenOn(link));
      const what = link.ra ? "advertise or serve DHCPv6" : "look for IPv6 addresses";
      await attempt(`${what} on ${link.name}`, () => this.#followIpv6(link));
    }
    if (links.some((link) => this.#seeksAddresses(link)))
      await attempt("look for IPv6 addresses", () => this.#listenForHosts());
    this.#survey();
    this.#warnings.set("sockets", failures);
    this.#warnings.set("settings", this.#doubts());
    return failures.length === 0;
  }

  /** Tells which device has an address, by its lease or else by the neighbour table. The same for one device. */
  stationAt(address: Address): string | undefined {
    const [named] = this.directory
      .claimsAt(reverseName(address))
      .flatMap(({ source, record }) =>
        source === "dhcp" && record.type === "PTR" ? [record.data.target] : [],
      );
    const lease =
      this.roster.at(address)?.lease ?? (named && this.roster.deviceNamed(named)?.leases[0]);
    if (lease) return lease.client.mac || lease.client.key;
    return this.platform.network.linkLayer
      ?.neighbours()
      .find((each) => each.address.equals(address))?.mac;
  }

  stop(): void {
    for (const ipv6 of this.ipv6.values()) ipv6.close();
    this.ipv6.clear();
    this.#stopWatching?.();
    for (const part of [this.dhcp, this.foreign, this.finder, this.roster]) part.stop();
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

  async #followIpv6(link: Link): Promise<void> {
    if (!link.interface || !this.#wantsIpv6(link)) return;
    const plan = {
      link,
      on: link.interface,
      domain: this.directory.layout.domain,
      pvds: this.settings().pvds,
      bulletin: remember(this.#bulletins, link.name, () => new Bulletin()),
    };
    const ipv6 = remember(
      this.ipv6,
      link.name,
      () =>
        new Ipv6Link(this.platform, plan, (heard, from) =>
          this.finder.hear(link.name, heard, from),
        ),
    );
    await ipv6.follow(plan);
  }

  #listenForHosts(): void {
    this.finder.echoes.open();
    this.#stopWatching ??= linkLayerOf(this.platform.network).watchNeighbours(
      ({ interfaceName, mac, address }) => {
        if (this.ipv6.has(interfaceName)) this.finder.see(interfaceName, mac, address);
      },
    );
  }

  #survey(): void {
    const sought = this.directory.layout.links.filter((link) => this.#seeksAddresses(link));
    this.finder.survey(new Map(sought.map((link) => [link.name, this.#groundOf(link)])));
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
    const [wire, linkLocal] = [this.ipv6.get(name)?.wire, linkLocalOf(on)];
    return {
      prefixes: inUse.map(({ prefix }) => prefix),
      direct: wire && linkLocal && { wire, linkLocal, sources: inUse.map(({ own }) => own) },
    };
  }

  #doubts(): string[] {
    const { links } = this.directory.layout;
    const { port } = this.settings().dns;
    const isMisleading = port !== DNS_PORT && links.some(({ dhcp, ra }) => dhcp ?? ra);
    return [
      ...this.dhcp.scopes.flatMap(({ warnings }) => warnings),
      ...links
        .filter((link) => link.relayedSubnets && link.dhcp && !this.dhcp.isListeningFor(link))
        .map(
          ({ name }) =>
            `No relay can be answered for ${name}. It needs a route to its subnets by one of the links.`,
        ),
      ...links
        .filter(
          (link) =>
            link.ra &&
            link.interface &&
            link.interface.mac === undefined &&
            this.platform.network.linkLayer,
        )
        .map(({ name }) => `No advertisements are sent on ${name}: it is not Ethernet or Wi-Fi.`),
      ...(isMisleading
        ? [
            `Devices are told to use this machine as their resolver, and ask on port 53. Hearth is on ${port}.`,
          ]
        : []),
    ];
  }
}

function explain(error: unknown): string {
  const code = codeOf(error) ?? "";
  if (["EACCES", "EPERM"].includes(code))
    return "this needs root, or CAP_NET_RAW and CAP_NET_BIND_SERVICE";
  return code === "EADDRINUSE" ? "another program has the port" : messageOf(error);
}
