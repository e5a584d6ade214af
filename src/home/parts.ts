import { Blocker } from "../blocking/blocker.js";
import type { Settings } from "../config/settings.js";
import type { Platform } from "../core/platform.js";
import type { Store } from "../core/store.js";
import { Directory } from "../directory/directory.js";
import type { PublicKey } from "../dnssec/keys.js";
import { Fellowship } from "../fellows/fellowship.js";
import { nodeIdOf } from "../fellows/identity.js";
import type { HiddenPrimary } from "../outsourcing/hidden-primary.js";
import { Feeds } from "../push/feeds.js";
import { Resolver } from "../resolver/resolver.js";
import { Connections } from "../routing/connections.js";
import { DnsService } from "../routing/dns-service.js";
import { Listeners } from "../routing/listeners.js";
import { Router } from "../routing/router.js";
import { Registrar } from "../srp/registrar.js";
import { Registry } from "../srp/registry.js";
import { eitherOf } from "../transfer/server.js";
import { Trust } from "../trust/trust.js";
import { Addressing } from "./addressing.js";
import { Adjustments } from "./adjustments.js";
import { Authority, type Keepsakes } from "./authority.js";
import type { Away } from "./away.js";
import { Beacon } from "./beacon.js";
import { Company } from "./company.js";
import type { HomeConfig } from "./config.js";
import { planLayout } from "./plan-layout.js";
import { ProxiedLinks } from "./proxied-links.js";
import { PublicName } from "./public-name.js";
import { pushZones } from "./push-zones.js";
import { forgetful } from "./stateless.js";

/** What the home role is made of, and how the parts are joined. */
export class Parts {
  readonly directory: Directory;
  readonly registry: Registry;
  readonly resolver: Resolver;
  readonly blocker: Blocker;
  readonly router: Router;
  readonly service: DnsService;
  readonly connections: Connections;
  readonly listeners: Listeners;
  readonly links: ProxiedLinks;
  readonly addressing: Addressing;
  readonly authority: Authority;
  readonly trust: Trust;
  readonly fellowship: Fellowship;
  readonly company: Company;
  readonly publicName: PublicName;
  readonly beacon: Beacon;
  readonly adjustments: Adjustments;
  /** This router's own. */
  readonly key: PublicKey;
  /** As it was at the start, whatever the settings have said since. */
  readonly isStateless: boolean;
  /** Absent until the settings have asked for it. */
  away?: Away;
  /** As they are in force: with the adjustments, and the name and the domain that the routers have agreed on. */
  settings: Settings;

  constructor(
    readonly platform: Platform,
    protected readonly disk: Store,
    public config: HomeConfig,
    keepsakes: Keepsakes,
  ) {
    this.settings = config.settings;
    this.trust = new Trust(platform, disk);
    this.adjustments = new Adjustments(disk, platform.log);
    this.isStateless = config.settings.hncp.isStateless;
    const store = this.isStateless ? forgetful(disk) : disk;
    const key = (this.key = keepsakes.signer.key);
    const fellowship = (this.fellowship = new Fellowship(platform, nodeIdOf(key)));
    const directory = (this.directory = new Directory(planLayout(config.settings, new Map(), [])));
    const registry = (this.registry = new Registry(
      platform,
      store,
      directory,
      fellowship.homeClock,
    ));
    this.links = new ProxiedLinks(platform, fellowship.mesh, {
      directory,
      registry,
      tsr: () => this.config.settings.tsr,
      hasCompany: () => this.company.hasCompany,
    });
    this.company = new Company(platform, {
      fellowship,
      trust: this.trust,
      store,
      directory,
      registry,
      links: this.links,
      key,
    });
    this.addressing = new Addressing(platform, store, directory, () => this.settings, this.company);
    this.resolver = new Resolver(
      platform,
      store,
      { ...config.resolverFiles, settings: config.settings.resolver },
      (name) => this.router.routes.isOurs(name),
    );
    this.blocker = new Blocker(directory, (name, viewer) => this.router.isOwn(name, viewer));
    this.router = new Router(platform, directory, this.resolver, this.blocker);
    const registrar = new Registrar(platform, {
      directory,
      registry,
      colleagues: this.company.partners,
      settings: () => this.config.settings.srp,
      seenAt: (address) => this.addressing.stationAt(address),
      servesZone: (apex) => this.router.routes.hasZone(apex),
      probe: (before, after) => this.links.probe(before, after),
    });
    this.service = new DnsService(platform, { router: this.router, registrar });
    this.authority = new Authority(platform, directory, this.router, keepsakes);
    this.publicName = new PublicName(platform, {
      store: disk,
      directory,
      router: this.router,
      company: this.company,
      addressing: this.addressing,
      notary: this.authority.notary,
      keepsakes,
      stir: () => fellowship.onChange(),
    });
    this.beacon = new Beacon(platform, directory, this.router);
    this.service.discover = this.beacon.responder;
    this.resolver.onForget = this.blocker.onChange = () => this.service.forgetReplies();
    const feeds = new Feeds(pushZones(this.router, directory, this.links));
    this.connections = new Connections(platform, this.service, feeds);
    this.listeners = new Listeners(platform.network, this.service, this.connections);
    this.#letManagersIn(this.publicName.outsourcing.primary);
  }

  /** Those that speak for the home go first, and what they read last. */
  protected async stopParts(): Promise<void> {
    this.away?.stop();
    await this.beacon.stop();
    await this.publicName.stop();
    this.fellowship.stop();
    this.company.stop();
    this.authority.primary.stop();
    this.addressing.stop();
    await this.listeners.listenOn([]);
    this.connections.stop();
    this.registry.stop();
    await this.links.stop();
    this.router.stop();
    this.resolver.stop();
    this.trust.stop();
  }

  /** Where the home listens on the port that a manager comes to, it passes the manager on. */
  #letManagersIn(primary: HiddenPrimary): void {
    this.service.transfers = eitherOf(primary, this.authority.primary.server);
    this.listeners.sideDoor = primary.doorFor;
    primary.isHeld = (endpoint, isTls) => this.listeners.has(endpoint, isTls);
    primary.onChange = () => this.service.forgetReplies();
  }
}
