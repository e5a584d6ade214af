import type { ResolverFiles } from "../config/resolver-files.js";
import type { Provider, ResolverSettings } from "../config/settings.js";
import { Alarm } from "../core/alarm.js";
import { remember } from "../core/collections.js";
import { andThen } from "../core/eventual.js";
import { Notices } from "../core/notices.js";
import type { Platform } from "../core/platform.js";
import { Quota } from "../core/quota.js";
import type { Store } from "../core/store.js";
import { followAliases } from "../dns/aliases.js";
import { type Answer, failure } from "../dns/answer.js";
import { Rcode } from "../dns/codes.js";
import { Why } from "../dns/extended-error.js";
import type { Name } from "../dns/name.js";
import { recordKey } from "../dns/record.js";
import { AnswerCache } from "./cache.js";
import type { Colleagues } from "./colleagues.js";
import { Courier } from "./courier.js";
import { Forwarder } from "./forwarding/forwarder.js";
import { Iterator } from "./iteration/iterator.js";
import { Lender } from "./lender.js";
import { withoutDnssec } from "./present.js";
import type { ResolverQuery } from "./query.js";
import { type Errand, Realm } from "./realm.js";
import { leadsInside, withoutInsideAddresses } from "./rebinding.js";
import { newTask, type Source } from "./source.js";
import { mannerOf } from "./topic.js";
import { Anchors, BUILT_IN_ANCHORS } from "./validation/anchors.js";
import { Validation, type Verdicts } from "./validation/validation.js";

/** Distinct questions out at once, each of which holds a few sockets. */
const FLIGHT_LIMITS = { total: 1024, each: 256 };

/** Anchors roll over even if no client ever asks for a name below them (RFC 5011 §2.3). */
const FIRST_REFRESH_MS = 3_600_000;

/** A validator wants the records whatever others think of them (RFC 6840 §5.9). */
const FOR_VALIDATION = { dnssecOk: true, checkingDisabled: true };

interface ResolverConfig extends ResolverFiles {
  readonly settings: ResolverSettings;
  readonly providers: readonly Provider[];
}

/** Resolves the rest of the world's names. */
export class Resolver {
  readonly forwarder: Forwarder;
  /** Hears that answers which were given out are no longer to be repeated. */
  onForget: () => void = () => undefined;
  /** To be set before the first query. */
  colleagues?: Colleagues;
  readonly lender: Lender;
  readonly verdicts: Verdicts = { secure: 0, insecure: 0, bogus: 0 };
  readonly #courier: Courier;
  readonly #anchors: Anchors;
  readonly #notices: Notices;
  readonly #firstRefresh: Alarm;
  readonly #flights: Quota;
  readonly #realms = new Map<string, Realm>();
  #realmsMade = 0;
  #config: ResolverConfig;
  #cache?: AnswerCache;
  #privateDomains: readonly Name[] = [];
  #fingerprint?: string;

  constructor(
    private readonly platform: Platform,
    store: Store,
    config: Omit<ResolverConfig, "providers">,
    private readonly isOurs: (name: Name) => boolean,
    flightLimits = FLIGHT_LIMITS,
  ) {
    this.#flights = new Quota(flightLimits);
    this.lender = new Lender({
      clock: platform.clock,
      isOurs,
      realm: () => this.#realmFor(),
      errandFor: (query) => this.#errandFor(query),
    });
    this.#config = { ...config, providers: [] };
    this.#courier = new Courier(platform);
    this.#anchors = new Anchors(platform, store);
    this.#notices = new Notices(platform);
    this.forwarder = new Forwarder(platform, this.#courier, isOurs);
    this.#firstRefresh = new Alarm(platform.clock, () => {
      for (const point of this.#anchors.trustPoints)
        this.#realmFor().parts.validation?.refresh(point);
    });
    this.configure(this.#config);
  }

  get cachedAnswers(): number {
    return this.#cache?.size ?? 0;
  }

  get validation(): "on" | "off" | "lapsed" {
    const isAnchored = this.#anchors.trustPoints.some(({ isDeleted }) => !isDeleted);
    if (this.#config.settings.validates === false || !isAnchored) return "off";
    return [...this.#realms.values()].some(({ parts }) => parts.validation?.hasLapsed)
      ? "lapsed"
      : "on";
  }

  /** What has been learnt is kept, unless the change could have made any of it different. */
  configure(config: ResolverConfig): void {
    const { settings, providers, trustAnchors = BUILT_IN_ANCHORS, rootHints = [] } = config;
    this.#config = config;
    this.#privateDomains = [
      ...settings.forwardLocalZones,
      ...providers.flatMap(({ domains = [] }) => domains),
    ];
    this.#courier.secure.trust(config.tlsAuthorities);
    const hasNewServers = this.forwarder.configure(providers);

    const records = [...trustAnchors, ...rootHints].map(recordKey);
    const fingerprint = JSON.stringify([
      settings,
      this.#privateDomains,
      providers.flatMap(({ pvd }) => pvd ?? []),
      records,
    ]);
    // Other servers alone change nothing: the old answers may be all there is while an uplink is down.
    if (fingerprint === this.#fingerprint && !(hasNewServers && this.validation === "lapsed"))
      return;
    this.#fingerprint = fingerprint;
    this.#anchors.configure({
      records: trustAnchors,
      exempt: settings.negativeTrustAnchors,
      private: this.#privateDomains,
    });
    this.#dropRealms();
    this.#cache = undefined;
    this.#firstRefresh.setTo(this.platform.clock.now() + FIRST_REFRESH_MS);
    this.onForget();
  }

  lookUp(query: ResolverQuery): Answer | Promise<Answer> {
    const { question, dnssecOk, pvd } = query;
    if (this.forwarder.loops.intercepts(question.name)) return failure(Rcode.SERVFAIL);
    if (pvd && !this.forwarder.upstreams.hasProvider(pvd)) {
      return failure(Rcode.REFUSED, { code: Why.OTHER, text: "no such provisioning domain" });
    }
    const realm = this.#realmFor(pvd);
    const errand = this.#errandFor(query);
    const whole = followAliases(realm.lookUp(question, errand), (name) =>
      // The world has no say over where the home's names lead.
      this.isOurs(name) ? undefined : realm.lookUp({ ...question, name }, errand),
    );
    return andThen(whole, (answer) =>
      this.#guard(question.name, dnssecOk ? answer : withoutDnssec(answer, question)),
    );
  }

  stop(): void {
    this.forwarder.configure([]);
    this.#courier.stop();
    this.#dropRealms();
    this.#firstRefresh.cancel();
    this.#anchors.stop();
  }

  #errandFor({
    question,
    sender,
    dnssecOk = false,
    checkingDisabled = false,
    staysHere,
  }: ResolverQuery): Errand {
    const { settings } = this.#config;
    const [bits, isValidator] = [{ dnssecOk, checkingDisabled }, settings.validates !== false];
    return {
      sender,
      staysHere,
      validates: isValidator && !checkingDisabled,
      manner: mannerOf(bits, isValidator),
      asked: question,
      task: newTask(this.platform.clock, isValidator ? FOR_VALIDATION : bits),
      isForClock: isAmong(question.name, settings.timeServers),
    };
  }

  /** By the name that was asked: anyone can make an alias that leads to an excepted one. */
  #guard(name: Name, answer: Answer): Answer {
    const { rebinding } = this.#config.settings;
    if (!rebinding || !answer.answers.some(leadsInside)) return answer;
    if (isAmong(name, rebinding.exceptions) || isAmong(name, this.#privateDomains)) return answer;
    this.#notices.warn(
      "rebinding",
      `${name.toPlainString()} leads to a private address, which was left out. ` +
        "If that is as it should be, add its domain to rebinding-exceptions under [resolver].",
    );
    return withoutInsideAddresses(answer);
  }

  #realmFor(pvd?: Name): Realm {
    return remember(this.#realms, pvd?.key ?? "", () => this.#openRealm(pvd));
  }

  #openRealm(pvd?: Name): Realm {
    const { platform } = this;
    const { settings, trustAnchors } = this.#config;
    const cache = (this.#cache ??= new AnswerCache(platform, settings.cacheBytes));
    const isRecursive = settings.mode === "recursive" && !pvd;
    const source = isRecursive ? this.#recursiveSource() : this.forwarder.source(pvd);
    const colleagues = pvd ? undefined : this.colleagues;
    const validation =
      settings.validates === false
        ? undefined
        : new Validation(platform, source, {
            anchors: this.#anchors,
            colleagues,
            verdicts: this.verdicts,
            mayLapse: settings.validates === undefined && !trustAnchors && !isRecursive,
            onRecovery: () => {
              cache.clear();
              this.onForget();
            },
          });
    const id = `${this.#realmsMade++} `;
    return new Realm({
      platform,
      id,
      cache,
      flights: this.#flights,
      staleMs: 1000 * settings.staleSeconds,
      source,
      validation,
      colleagues,
    });
  }

  /** The authorities, but for the domains that have servers of their own. */
  #recursiveSource(): Source {
    const { settings, rootHints } = this.#config;
    const isPublic = (name: Name): boolean => this.forwarder.upstreams.domainOf(name).isRoot;
    const options = { rootHints, minimises: settings.minimises, isPublic, isOurs: this.isOurs };
    return new Iterator(this.platform, this.#courier, this.forwarder.source(), options);
  }

  #dropRealms(): void {
    for (const realm of this.#realms.values()) realm.stop();
    this.#realms.clear();
  }
}

function isAmong(name: Name, domains: readonly Name[]): boolean {
  return domains.some((domain) => name.isWithin(domain));
}
