import { createHash } from "node:crypto";
import type { ResolverFiles } from "../config/resolver-files.js";
import type { Provider, Settings } from "../config/settings.js";
import { Address } from "../core/address.js";
import { Alarm } from "../core/alarm.js";
import type { ByteString } from "../core/bytes.js";
import { formatEndpoint } from "../core/endpoint.js";
import { Turns } from "../core/locks.js";
import type { TlsIdentity } from "../core/network.js";
import type { Platform } from "../core/platform.js";
import type { Stop } from "../core/stop.js";
import type { Store } from "../core/store.js";
import { Warnings } from "../core/warnings.js";
import type { Name } from "../dns/name.js";
import { recordKey } from "../dns/record.js";
import { Resolver } from "../resolver/resolver.js";
import type { Topic } from "../resolver/topic.js";
import { Connections } from "../routing/connections.js";
import { DnsService } from "../routing/dns-service.js";
import { describeListenFailure, Listeners, type ListenFailure } from "../routing/listeners.js";
import { type Card, writeCard } from "./card.js";
import { Crew } from "./crew.js";
import { farmAddresses, farmGate } from "./doors.js";
import { Keyring } from "./keyring.js";
import { Members } from "./members.js";
import { topicOfQuery } from "./queries.js";
import { Switchboard } from "./switchboard.js";

/** A provider's node has more clients than a home has, and some are whole networks. */
const FLIGHT_LIMITS = { total: 8192, each: 2048 };

/** Time for the others to hear that it is leaving; for what it has begun to end; and between looks at that. */
const DRAIN = { noticeMs: 300, longestMs: 6000, pollMs: 20 };

const RETRY_MS = 2000;

export interface NodeConfig {
  readonly settings: Settings;
  readonly resolverFiles: ResolverFiles;
  readonly providers: readonly Provider[];
  /** Without one there is no TLS or HTTPS. */
  readonly identity?: TlsIdentity;
}

/** The resolver, as one of many. `[farm]` stays as it was at the start. */
export class FarmNode {
  readonly resolver: Resolver;
  readonly service: DnsService;
  readonly listeners: Listeners;
  readonly members: Members;
  readonly crew: Crew;
  readonly #switchboard = new Switchboard(() => this.resolver);
  readonly #connections: Connections;
  readonly #turns = new Turns();
  readonly #retry: Alarm;
  readonly #warnings: Warnings;
  readonly #stopFollowing: Stop;
  #isClosed = false;

  constructor(
    readonly platform: Platform,
    store: Store,
    public config: NodeConfig,
    cpuMs: () => number,
  ) {
    const { settings, resolverFiles } = config;
    const switchboard = this.#switchboard;
    const isOurs = (name: Name): boolean => switchboard.isOurs(name);
    const resolver = (this.resolver = new Resolver(
      platform,
      store,
      { ...resolverFiles, settings: settings.resolver },
      isOurs,
      FLIGHT_LIMITS,
    ));
    const shelfBytes = 2 ** Math.floor(Math.log2(settings.resolver.cacheBytes));
    const service = (this.service = new DnsService(platform, { router: switchboard, shelfBytes }));
    this.#connections = new Connections(platform, service);
    const listeners = (this.listeners = new Listeners(
      platform.network,
      service,
      this.#connections,
    ));

    const run = 2 ** 24 * platform.random.below(2 ** 24) + platform.random.below(2 ** 24);
    const members = (this.members = new Members(
      platform,
      new Keyring(settings.farm.secret ?? ""),
      cardOf(config, run),
    ));
    const topicOf = (query: ByteString): Topic | undefined =>
      topicOfQuery(query, this.config.settings.resolver.validates !== false);
    this.crew = new Crew({
      platform,
      settings: settings.farm,
      members,
      service,
      listeners,
      lender: resolver.lender,
      topicOf,
      cpuMs,
    });

    const { dispatcher } = this.crew;
    resolver.colleagues = dispatcher;
    resolver.onForget = () => service.forgetReplies();
    service.divert = (bytes, client, admission) => dispatcher.divert(bytes, client, admission);
    this.#warnings = new Warnings(platform.log);
    this.#retry = new Alarm(platform.clock, () => void this.configure());
    this.#stopFollowing = platform.network.onInterfacesChange(() => this.#retry.setTo(0));
  }

  /** For etcd. It changes only in `configure`. */
  get card(): { key: string; text: string } {
    const { own, keyring } = this.members;
    return { key: formatEndpoint(own.endpoint), text: writeCard(own, keyring) };
  }

  /** Returns the sockets that could not be opened. It keeps trying them. */
  configure(given?: NodeConfig): Promise<ListenFailure[]> {
    return this.#turns.take(async () => {
      if (this.#isClosed) return [];
      const { network, clock } = this.platform;
      const config = (this.config = given ?? this.config);
      const { settings, resolverFiles, providers, identity } = config;
      this.#switchboard.configure(settings.resolver);
      this.service.codePoints = settings.tsr.codePoints;
      this.service.gate = farmGate(settings, network.interfaces());
      this.service.forgetReplies();
      this.#connections.review();
      this.members.own = cardOf(config, this.members.own.run);
      this.members.follow();
      // Before the first query can come. The probe for a loop then goes at the next turn, when we are listening.
      this.resolver.configure({ ...resolverFiles, settings: settings.resolver, providers });

      const addresses = farmAddresses(settings, identity).map((each) =>
        each.identity && identity
          ? { ...each, identity: () => this.config.identity ?? identity }
          : each,
      );
      const failures = await this.listeners.listenOn(addresses, settings.dns.threads);
      if (!given) this.#warnings.set("sockets", failures.map(describeListenFailure));
      this.#retry.setTo(failures.length > 0 ? clock.now() + RETRY_MS : Infinity);
      return failures;
    });
  }

  /** Hands its names to the others, and stops once it has nothing under way. Until then it answers as ever. */
  async drain(): Promise<void> {
    const { clock } = this.platform;
    const wait = (ms: number): Promise<void> => new Promise((resolve) => clock.after(ms, resolve));
    this.crew.leave();
    if (this.members.peers.length > 0) await wait(DRAIN.noticeMs);
    const deadline = clock.now() + DRAIN.longestMs;
    while (this.crew.open + this.#switchboard.open > 0 && clock.now() < deadline)
      await wait(DRAIN.pollMs);
    await this.stop();
  }

  stop(): Promise<void> {
    this.#isClosed = true;
    this.#stopFollowing();
    return this.#turns.take(async () => {
      this.#retry.cancel();
      this.crew.stop();
      this.#connections.stop();
      this.resolver.stop();
      await this.listeners.listenOn([]);
    });
  }
}

function cardOf({ settings, resolverFiles, providers }: NodeConfig, run: number): Card {
  const { name, farm, dns, resolver } = settings;
  const keysOf = (names: readonly Name[]): string[] => names.map(({ key }) => key).sort();
  const terms = [
    resolver.validates !== false,
    resolverFiles.trustAnchors?.map(recordKey).sort(),
    keysOf(resolver.negativeTrustAnchors),
    // These are not validated either.
    keysOf([...resolver.forwardLocalZones, ...providers.flatMap(({ domains = [] }) => domains)]),
    resolver.rebinding && keysOf(resolver.rebinding.exceptions),
  ];
  return {
    name,
    run,
    endpoint: farm.endpoint ?? { address: Address.of("127.0.0.1"), port: 0 },
    strategy: farm.strategy,
    doors: farm.serviceAddresses.map((address) => formatEndpoint({ address, port: dns.port })),
    terms: createHash("sha256").update(JSON.stringify(terms)).digest("base64"),
  };
}
