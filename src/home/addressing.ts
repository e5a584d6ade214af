import type { Settings } from "../config/settings.js";
import type { Address } from "../core/address.js";
import { codeOf, messageOf } from "../core/errors.js";
import type { Platform } from "../core/platform.js";
import type { Store } from "../core/store.js";
import { Warnings } from "../core/warnings.js";
import { ForeignLeases } from "../devices/foreign-leases.js";
import { Roster } from "../devices/roster.js";
import { SlaacFinder } from "../devices/slaac/finder.js";
import { KnownDevices } from "../dhcp/known-devices.js";
import { DhcpServer } from "../dhcp/server.js";
import type { Directory } from "../directory/directory.js";
import { DNS_PORT } from "../dns/codes.js";
import { reverseName } from "../dns/reverse.js";
import { SharedLeases } from "../fellows/leases.js";
import type { Company } from "./company.js";
import { Ipv6Links } from "./ipv6-links.js";

/** Giving devices their addresses, and their addresses names: DHCP, advertisements and lease files. */
export class Addressing {
  readonly dhcp: DhcpServer;
  readonly roster: Roster;
  readonly finder: SlaacFinder;
  readonly foreign: ForeignLeases;
  readonly ipv6: Ipv6Links;
  readonly #shared: SharedLeases;
  readonly #warnings: Warnings;
  #known = new KnownDevices([]);
  /** All that the names were last worked out from. */
  #basis?: string;
  /** The same, for what the other routers are told and have told. */
  #sharing?: string;

  constructor(
    private readonly platform: Platform,
    store: Store,
    private readonly directory: Directory,
    private readonly settings: () => Settings,
    private readonly company: Company,
  ) {
    const known = (): KnownDevices => this.#known;
    this.finder = new SlaacFinder(platform, store);
    this.ipv6 = new Ipv6Links(platform, directory, this.finder, settings);
    this.roster = new Roster(platform.clock, store, {
      directory,
      finder: this.finder,
      known,
      gossip: () => this.#shared,
    });
    this.dhcp = new DhcpServer(platform, store, {
      directory,
      known,
      isOpenToRouters: () => settings().hncp.isEnabled && settings().hncp.trust === "open",
      names: this.roster,
      onArrival: (link) => this.ipv6.get(link)?.advertiser?.hurry(),
    });
    this.foreign = new ForeignLeases(platform.clock, {
      names: this.roster,
      adopt: (lease, toldAt) => this.dhcp.adopt(lease, toldAt),
    });
    this.#shared = new SharedLeases({
      ...company.sharing,
      directory,
      roster: this.roster,
      book: this.dhcp.book,
    });
    company.replicate("leases", this.#shared.ledger);
    this.#warnings = new Warnings(platform.log);
  }

  /** Brings the names in step with the directory's layout, at once. */
  followLayout(): void {
    const { layout } = this.directory;
    const { devices, addresses, leaseFiles } = this.settings();
    const fixed = addresses
      .filter(({ name }) => name.parent.equals(layout.domain))
      .map(({ name }) => name.first);
    this.#known = new KnownDevices(devices, fixed);
    const grounds = this.ipv6.survey();

    // Going over ten thousand leases takes a second, and most changes have no bearing on them.
    const own = layout.links.filter(({ isFar }) => !isFar);
    const links = own.map(({ name, role, subnets, dhcp, slaacNames }) => [
      name,
      role,
      subnets,
      dhcp,
      slaacNames,
      grounds.get(name)?.prefixes,
    ]);
    const basis = JSON.stringify([layout.router, links, devices, fixed, leaseFiles]);
    if (basis !== this.#basis) {
      this.roster.review();
      if (this.#basis === undefined) this.#load();
      this.foreign.followLayout(layout);
    }
    const sharing = JSON.stringify([
      basis,
      this.company.hasCompany,
      own.map(({ aliases }) => aliases),
    ]);
    if (sharing !== this.#sharing) this.#shared.followLayout();
    [this.#basis, this.#sharing] = [basis, sharing];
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

    this.ipv6.closeUnwanted();
    for (const link of links) {
      await attempt(`serve DHCP on ${link.name}, port 67`, () => this.dhcp.listenOn(link));
      const what = link.ra ? "advertise or serve DHCPv6" : "look for IPv6 addresses";
      await attempt(`${what} on ${link.name}`, () => this.ipv6.follow(link));
    }
    await attempt("look for IPv6 addresses", () => this.ipv6.listenForHosts());
    this.ipv6.survey();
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
    for (const part of [this.ipv6, this.dhcp, this.foreign, this.finder, this.roster, this.#shared])
      part.stop();
  }

  #load(): void {
    this.dhcp.book.load();
    if (this.company.hasCompany && this.settings().hncp.isEnabled)
      this.dhcp.understudy.listenFirst();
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
