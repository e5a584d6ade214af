import { Blocker } from "../blocking/blocker.js";
import type { Provider, Settings } from "../config/settings.js";
import { Alarm } from "../core/alarm.js";
import { formatProblem, traceOf } from "../core/errors.js";
import { Turns } from "../core/locks.js";
import type { TlsIdentity } from "../core/network.js";
import type { Platform } from "../core/platform.js";
import type { Stop } from "../core/stop.js";
import type { Store } from "../core/store.js";
import { Warnings } from "../core/warnings.js";
import { Directory } from "../directory/directory.js";
import type { Entry } from "../directory/entry.js";
import type { PublicKey } from "../dnssec/keys.js";
import { Fellowship } from "../fellows/fellowship.js";
import { strangersPrefixes } from "../fellows/hearsay.js";
import { nodeIdOf } from "../fellows/identity.js";
import { endpointOf } from "../fellows/introduction.js";
import type { HiddenPrimary } from "../outsourcing/hidden-primary.js";
import { Feeds } from "../push/feeds.js";
import { Resolver } from "../resolver/resolver.js";
import { Connections } from "../routing/connections.js";
import { DnsService } from "../routing/dns-service.js";
import { makeGate } from "../routing/gate.js";
import {
  describeListenFailure,
  type ListenAddress,
  Listeners,
  type ListenFailure,
} from "../routing/listeners.js";
import { HOME_ARPA } from "../routing/local-zones.js";
import { Router } from "../routing/router.js";
import { Registrar } from "../srp/registrar.js";
import { Registry } from "../srp/registry.js";
import { eitherOf } from "../transfer/server.js";
import { Trust } from "../trust/trust.js";
import { Addressing } from "./addressing.js";
import { Adjustments, type Amendment } from "./adjustments.js";
import { Authority, type Keepsakes } from "./authority.js";
import { Away } from "./away.js";
import { Beacon } from "./beacon.js";
import { Company } from "./company.js";
import type { HomeConfig } from "./config.js";
import { designations } from "./designations.js";
import { layoutNews } from "./layout-news.js";
import { type LeftOut, LinkChooser } from "./link-choice.js";
import { anycastAddresses, listenAddresses } from "./listen-addresses.js";
import { planLayout } from "./plan-layout.js";
import { allProviders, ownProviders } from "./providers.js";
import { ProxiedLinks } from "./proxied-links.js";
import { PublicName } from "./public-name.js";
import { pushZones } from "./push-zones.js";
import { buildRoutes } from "./route-table.js";
import { routerEntries } from "./router-names.js";
import { forgetful } from "./stateless.js";
import { movedInto, placeStaticNames } from "./static-names.js";

/** How soon a socket that could not be opened is tried again. */
const RETRY_MS = 2000;

/** The home role: wires the parts together, and rewires them when settings or interfaces change. */
export class Home {
  readonly directory: Directory;
  readonly registry: Registry;
  readonly resolver: Resolver;
  readonly blocker: Blocker;
  readonly router: Router;
  readonly service: DnsService;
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
  leftOut: readonly LeftOut[] = [];
  /** Absent until the settings have asked for it. */
  away?: Away;
  readonly #isStateless: boolean;
  readonly #connections: Connections;
  readonly #chooser = new LinkChooser();
  readonly #warnings: Warnings;
  readonly #retry: Alarm;
  readonly #stopFollowing: Stop;
  #config: HomeConfig;
  #settings: Settings;
  #providers: readonly Provider[] = [];
  #published?: readonly Entry[];
  readonly #turns = new Turns();
  #isStopped = false;

  constructor(
    readonly platform: Platform,
    private readonly disk: Store,
    config: HomeConfig,
    keepsakes: Keepsakes,
  ) {
    this.#config = config;
    this.trust = new Trust(platform, disk);
    this.adjustments = new Adjustments(disk, platform.log);
    this.#settings = config.settings;
    this.#isStateless = config.settings.hncp.isStateless;
    const store = this.#isStateless ? forgetful(disk) : disk;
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
      tsr: () => this.#config.settings.tsr,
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
    this.addressing = new Addressing(
      platform,
      store,
      directory,
      () => this.#settings,
      this.company,
    );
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
      settings: () => this.#config.settings.srp,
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
    this.#connections = new Connections(platform, this.service, feeds);
    this.listeners = new Listeners(platform.network, this.service, this.#connections);
    this.#letManagersIn(this.publicName.outsourcing.primary);
    this.#warnings = new Warnings(platform.log);
    this.#retry = new Alarm(platform.clock, () => this.#follow(() => this.#openSockets()));
    fellowship.onChange = () => this.#follow(() => this.#apply());
    this.#stopFollowing = platform.network.onInterfacesChange(fellowship.onChange);
  }

  get config(): HomeConfig {
    return this.#config;
  }

  /** As they are in force: with the adjustments, and the name and the domain that the routers have agreed on. */
  get settings(): Settings {
    return this.#settings;
  }

  /** Resolves once it is on disk and in force. @param plan Runs while nothing else can change. */
  adjust(plan: () => Amendment): Promise<void> {
    return this.#turns.take(async () => {
      await this.adjustments.amend(plan(), this.#config.settings);
      if (!this.#isStopped) await this.#apply();
    });
  }

  /** Starts, or changes over. Returns the addresses that it could not listen on, and keeps trying. */
  configure(config = this.#config): Promise<ListenFailure[]> {
    return this.#turns.take(async () => {
      if (config.settings.away && !this.away) {
        const { Away } = await import("./away.js");
        this.away = new Away(this.platform, this.disk, this.directory, () =>
          this.fellowship.onChange(),
        );
      }
      this.#config = config;
      return this.#apply();
    });
  }

  stop(): Promise<void> {
    this.#isStopped = true;
    this.#stopFollowing();
    this.fellowship.onChange = () => undefined;
    return this.#turns.take(async () => {
      this.away?.stop();
      await this.beacon.stop();
      await this.publicName.stop();
      this.fellowship.stop();
      this.company.stop();
      this.#retry.cancel();
      this.authority.primary.stop();
      this.addressing.stop();
      await this.listeners.listenOn([]);
      this.#connections.stop();
      this.registry.stop();
      await this.links.stop();
      this.router.stop();
      this.resolver.stop();
      this.trust.stop();
    });
  }

  /** Where the home listens on the port that a manager comes to, it passes the manager on. */
  #letManagersIn(primary: HiddenPrimary): void {
    this.service.transfers = eitherOf(primary, this.authority.primary.server);
    this.listeners.sideDoor = primary.doorFor;
    primary.isHeld = (endpoint, isTls) => this.listeners.has(endpoint, isTls);
    primary.onChange = () => this.service.forgetReplies();
  }

  #apply(): Promise<ListenFailure[]> {
    this.#publish();
    return this.#openSockets();
  }

  /** All in one turn, so that no query sees half of a change. */
  #publish(): void {
    const { settings: wanted, staticRecords, systemResolvers, tls, https } = this.#config;
    this.adjustments.yieldTo(wanted);
    const given = {
      ...this.adjustments.over(wanted),
      hncp: { ...wanted.hncp, isStateless: this.#isStateless },
    };
    this.#warnings.set(
      "state",
      wanted.hncp.isStateless === this.#isStateless
        ? []
        : ["hncp.stateless changes only at a restart."],
    );
    const { directory, fellowship, company } = this;
    this.trust.configure(given.hncp, this.#config.credentials);
    fellowship.configure(this.trust.guard, given.tsr.codePoints);
    const interfaces = this.platform.network.interfaces();
    const leased = this.publicName.lease.domain;
    const settings = (this.#settings = company.agreed(given, interfaces, leased));
    const formerDomain = settings.domain === leased ? HOME_ARPA : undefined;
    const { links, leftOut } = this.#chooser.choose(
      settings.links,
      interfaces,
      settings.away?.link,
    );
    const providers = ownProviders(settings, systemResolvers);
    const layout = company.join(
      { ...planLayout(settings, this.adjustments.overLinks(links), interfaces), formerDomain },
      given,
      interfaces,
      providers,
    );
    const placed = [
      ...movedInto(layout.domain, given.domain, staticRecords),
      ...this.adjustments.recordsIn(layout.domain),
    ];
    const visitors = this.away?.namesIn(layout, placed);
    const statics = company.pool(
      placeStaticNames([...placed, ...(visitors?.placed ?? [])], layout, settings.addresses),
      layout,
    );
    this.#providers = allProviders(settings, providers, fellowship.census, layout);
    this.authority.notary.otherKeys = company.keys;

    // Not the first time, when start-up shows the links anyway.
    const news = this.#published ? layoutNews(directory.layout, layout) : [];
    for (const line of news) this.platform.log.info(line);
    this.#warnings.set("names", statics.warnings.map(formatProblem));
    this.leftOut = leftOut;
    directory.delete(this.#published ?? []);
    directory.layout = layout;
    this.#published = [...routerEntries(layout), ...statics.entries, ...(visitors?.entries ?? [])];
    directory.add(this.#published);
    this.registry.followDomain();
    this.addressing.followLayout();
    this.links.mirror();
    this.router.routes = buildRoutes({
      directory,
      scouts: this.links.scouts,
      statics,
      upstreams: this.#providers,
      ...settings.resolver,
      port: settings.dns.port,
      tlsPort: tls?.port,
      designations: designations({ tls, https, listening: this.#listenAddresses() }, layout),
      publicZones: this.publicName.zones,
      seal: this.authority.seal,
    });
    this.blocker.configure(settings.blocking);
    this.beacon.learn(statics, settings, this.#providers);
    this.authority.primary.configure(settings.secondaries);
    this.service.logbook.keepsRecent = settings.admin.keepsRecentQueries;
    this.service.codePoints = settings.tsr.codePoints;
    this.service.gate = makeGate(
      layout,
      interfaces,
      settings.dns.allow,
      strangersPrefixes(fellowship.census),
    );
    this.service.forgetReplies();
    this.#connections.review();
  }

  async #openSockets(): Promise<ListenFailure[]> {
    const { settings, resolverFiles } = this.#config;
    const { clock } = this.platform;
    const isReachable = this.away?.follow(settings) ?? true;
    const joined = await this.links.join();
    // What a link said before it was joined afresh may have been only part of the truth.
    if (joined.changed) this.directory.touchAll();
    const failures = await this.listeners.listenOn(this.#listenAddresses(), settings.dns.threads);
    const isAddressing = await this.addressing.openSockets();
    const isInTouch = await this.fellowship.follow(
      this.directory.layout.links.flatMap((link) => endpointOf(link) ?? []),
    );
    const isFindable = await this.beacon.follow(settings, this.listeners.endpoints);
    const isSettled =
      joined.settled &&
      isAddressing &&
      isInTouch &&
      isFindable &&
      isReachable &&
      failures.length === 0;
    this.#retry.setTo(isSettled ? Infinity : clock.now() + RETRY_MS);

    // Last, because a probe for a loop has to find us listening.
    this.resolver.configure({
      ...resolverFiles,
      settings: settings.resolver,
      providers: this.#providers,
    });
    this.publicName.follow({ ...this.#config, settings: this.adjustments.over(settings) });
    return failures;
  }

  #listenAddresses(): ListenAddress[] {
    const { settings } = this.#config;
    const interfaces = this.platform.network.interfaces();
    const plain = [
      ...listenAddresses(settings.dns, this.directory.layout, interfaces),
      ...anycastAddresses(settings, interfaces),
    ];
    const encrypted = (kind: "tls" | "https"): ListenAddress[] => {
      const service = this.#config[kind];
      if (!service) return [];
      const identity = (): TlsIdentity => (this.#config[kind] ?? service).identity;
      const isHttps = kind === "https";
      return plain.map((address) => ({ ...address, port: service.port, identity, isHttps }));
    };
    return [...plain, ...encrypted("tls"), ...encrypted("https")];
  }

  /** For changes that nobody waits on, whose failures can only be logged. */
  #follow(change: () => Promise<ListenFailure[]>): void {
    if (this.#isStopped) return;
    this.#turns.take(change).then(
      (failures) => this.#warnings.set("sockets", failures.map(describeListenFailure)),
      (error: unknown) => this.platform.log.error(`Cannot follow the network: ${traceOf(error)}`),
    );
  }
}
