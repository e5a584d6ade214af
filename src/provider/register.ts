/** Who has what. Every change to a subscriber or a zone goes through here, one at a time for each. */
import type { ProviderSettings } from "../config/provider-schema.js";
import { Deadlines } from "../core/deadlines.js";
import { Locks } from "../core/locks.js";
import type { Platform } from "../core/platform.js";
import { Prefix } from "../core/prefix.js";
import type { Store } from "../core/store.js";
import { formatKey } from "../delegation/client-key.js";
import { MAX_ROUTER_KEYS } from "../delegation/derp.js";
import { Name } from "../dns/name.js";
import { prefixOfReverseName } from "../dns/reverse.js";
import { refuse } from "../update/refusal.js";
import { type Caller, MAX_BRACKET_SECONDS } from "./caller.js";
import { Holdings } from "./holdings.js";
import { type Holding, keysOf, type Mark, type Subscriber, textOf } from "./rows.js";
import { Subscribers } from "./subscribers.js";

const DAY_MS = 86_400_000;
/** As the template's SOA has it. The signatures have run out by then. */
const ZONE_LIFE_MS = 14 * DAY_MS;
const SUBSCRIBER_LIFE_MS = 30 * DAY_MS;
const RETRY_MS = 60_000;
const LIMITS = { subscribersPerLine: 8, zonesPerSubscriber: 32, changesPerSecond: 64 };

type Edit = (holding: Holding) => Holding | undefined;

export class Register {
  readonly subscribers: Subscribers;
  readonly holdings: Holdings;
  readonly #locks = new Locks();
  /** By subscriber: when something of its may next have run out. */
  readonly #reviews: Deadlines<string>;
  #isStopped = false;

  constructor(
    private readonly platform: Platform,
    private readonly store: Store,
    private readonly settings: () => ProviderSettings,
  ) {
    this.subscribers = new Subscribers(store);
    this.holdings = new Holdings(store);
    this.#reviews = new Deadlines(platform.clock, (domain) => void this.#review(domain));
    for (const { domain } of this.subscribers.all()) this.#schedule(domain);
  }

  /** By the store's clock. */
  get now(): number {
    return Math.round(this.platform.clock.now() + this.store.epoch);
  }

  /**
   * Whether a zone is the caller's. A prefix is shown to be by a connection from within it
   * (draft-ietf-homenet-front-end-naming-delegation §10), and so passes on when the network gives it to another.
   */
  mayHave({ subscriber, from, transport }: Caller, apex: Name): boolean {
    const prefix = prefixOfReverseName(apex);
    if (!prefix) return textOf(apex) === subscriber.domain;
    const holding = this.holdings.over(apex);
    const isThere = holding?.apex === textOf(apex);
    if (holding?.isPinned) return isThere && holding.owner === subscriber.domain;

    const { pools, prefixLength } = this.settings();
    const isInPool = pools.some((pool) => pool.contains(prefix.base));
    const isNear =
      transport !== "udp" &&
      new Prefix(prefix.base, Math.min(prefixLength, prefix.length)).contains(from.address);
    const isFree =
      !holding &&
      !this.holdings.hasAnyBelow(apex) &&
      prefix.length === 4 * Math.ceil(prefixLength / 4);
    return isInPool && isNear && (isThere || isFree) && !this.#isOwn(prefix);
  }

  /** What is refused now must not work when it is played again later. */
  async noteRefused({ subscriber: { domain }, mark }: Caller): Promise<void> {
    if (!mark) return;
    const note = async (): Promise<void> => {
      const stored = this.subscribers.get(domain);
      if (stored) await this.subscribers.put(domain, this.#marked(stored, mark));
    };
    // It may have been refused for a replay, or for a full disk.
    await this.exclusively(domain, [], note).catch(() => undefined);
  }

  /**
   * Makes a change that a caller has asked for, once only, and stores the caller if it is new.
   * @param change Is given the subscriber as it now is, and gives it as it is to be.
   * @throws Refusal
   */
  amend(
    caller: Caller,
    change: (subscriber: Subscriber) => Subscriber,
    zone?: { apex: Name; edit: Edit },
  ): Promise<void> {
    const { domain } = caller.subscriber;
    return this.exclusively(domain, zone ? [zone.apex] : [], async () => {
      const stored = this.subscribers.get(domain);
      const marked = this.#marked(this.#standing(caller, stored), caller.mark);
      const subscriber = change(marked);
      const holding = zone?.edit(this.#holdingFor(domain, zone.apex));
      await Promise.all([
        subscriber !== stored && this.subscribers.put(domain, subscriber),
        zone && this.holdings.put(zone.apex, holding),
      ]);
    });
  }

  /** For a change that we have gone and got. It is dropped if the zone has changed hands meanwhile. @throws Refusal */
  revise({ owner, apex: text }: Holding, edit: Edit): Promise<void> {
    const apex = Name.parse(text);
    return this.exclusively(owner, [apex], async () => {
      const holding = this.holdings.get(apex);
      if (holding?.owner === owner) await this.holdings.put(apex, edit(holding));
    });
  }

  /** With a subscriber's own zones, and these, held still. */
  exclusively<Result>(
    domain: string,
    apexes: readonly Name[],
    work: () => Promise<Result>,
  ): Promise<Result> {
    const keys = (): string[] => [
      domain,
      ...apexes.map(textOf),
      ...this.holdings.of(domain).map(({ apex }) => apex),
    ];
    return this.#locks.holding(keys, work).finally(() => this.#schedule(domain));
  }

  /** The caller holds it `exclusively`. @throws Refusal */
  async erase(domain: string): Promise<void> {
    const zones = this.holdings
      .of(domain)
      .map(({ apex }) => this.holdings.put(Name.parse(apex), undefined));
    await Promise.all([...zones, this.subscribers.put(domain, undefined)]);
  }

  stop(): void {
    this.#isStopped = true;
    for (const { domain } of this.subscribers.all()) this.#reviews.delete(domain);
  }

  /** A link of the provider's has many subscribers on it, and is none of theirs. */
  #isOwn(prefix: Prefix): boolean {
    return this.platform.network
      .interfaces()
      .some(({ addresses }) => addresses.some(({ address }) => prefix.contains(address)));
  }

  /** Things may have changed while the request waited for its turn. */
  #standing({ subscriber, key, secret }: Caller, stored: Subscriber | undefined): Subscriber {
    if (stored) {
      const isStill = key
        ? keysOf(stored).includes(formatKey(key))
        : stored.secrets?.some(({ name }) => name === secret?.name);
      if (!isStill) refuse("this key is no subscriber's");
      return this.now - stored.heardAt < DAY_MS ? stored : { ...stored, heardAt: this.now };
    }
    const { line, heardAt, domain } = subscriber;
    if (line === undefined || heardAt !== 0) refuse("this key is no subscriber's");
    if (this.subscribers.size >= this.settings().maxSubscribers) refuse("this provider is full");
    if (this.subscribers.countOn(line) >= LIMITS.subscribersPerLine)
      refuse("this line has too many homes");
    this.platform.log.info(`${domain} is a new subscriber, on ${line}.`);
    return { ...subscriber, heardAt: this.now || 1 };
  }

  #marked(subscriber: Subscriber, mark: Mark | undefined): Subscriber {
    if (!mark) return subscriber;
    const oldest = this.platform.clock.date() / 1000 - 2 * MAX_BRACKET_SECONDS;
    const marks = subscriber.marks?.filter(({ time }) => time > oldest) ?? [];
    const last = marks.find(({ signer }) => signer === mark.signer);
    const seen = last?.time === mark.time ? last.seen : [];
    if ((last && last.time > mark.time) || seen.some((digest) => mark.seen.includes(digest)))
      refuse("this request has been seen, or is older than one that has");
    if (seen.length >= LIMITS.changesPerSecond || marks.length > MAX_ROUTER_KEYS)
      refuse("this is too many changes at once");
    return {
      ...subscriber,
      marks: [...marks.filter((each) => each !== last), { ...mark, seen: [...seen, ...mark.seen] }],
    };
  }

  /** A zone that changes hands starts empty. */
  #holdingFor(owner: string, apex: Name): Holding {
    const holding = this.holdings.get(apex);
    if (holding?.owner === owner) return holding;
    if (holding?.isPinned) refuse("the zone is another's");
    const claimed = this.holdings.of(owner).filter(({ isPinned }) => !isPinned);
    if (claimed.length >= LIMITS.zonesPerSubscriber)
      refuse(`a home may have ${LIMITS.zonesPerSubscriber} zones`);
    return { apex: textOf(apex), owner, heardAt: this.now };
  }

  #schedule(domain: string, earliest = 0): void {
    const subscriber = this.subscribers.get(domain);
    const holdings = this.holdings.of(domain);
    const ends = holdings.flatMap((holding) => [
      holding.leaseEndsAt ?? Infinity,
      endOfZone(holding),
    ]);
    const end = Math.min(
      ...ends,
      subscriber && holdings.length === 0 ? endOfSubscriber(subscriber) : Infinity,
    );
    if (end === Infinity || this.#isStopped) this.#reviews.delete(domain);
    else this.#reviews.set(domain, Math.max(end, earliest) - this.store.epoch);
  }

  async #review(domain: string): Promise<void> {
    await this.exclusively(domain, [], () => this.#dropWhatHasEnded(domain)).catch(() =>
      this.#schedule(domain, this.now + RETRY_MS),
    );
  }

  async #dropWhatHasEnded(domain: string): Promise<void> {
    const { now } = this;
    for (const holding of this.holdings.of(domain)) {
      const hasLapsed = (holding.leaseEndsAt ?? Infinity) <= now;
      const unleased = hasLapsed ? { ...holding, leaseEndsAt: undefined } : holding;
      const left =
        endOfZone(holding) <= now || unleased.zone === undefined ? withoutZone(unleased) : unleased;
      if (!hasLapsed && endOfZone(holding) > now) continue;
      const subscriber = this.subscribers.get(domain);
      if (hasLapsed && subscriber)
        await this.subscribers.put(domain, withRouters(subscriber, undefined));
      await this.holdings.put(Name.parse(holding.apex), left);
    }
    const subscriber = this.subscribers.get(domain);
    if (subscriber && this.holdings.of(domain).length === 0 && endOfSubscriber(subscriber) <= now)
      await this.erase(domain);
  }
}

/** What is left of a holding, if anything, once its zone is no longer served. */
export function withoutZone({
  apex,
  owner,
  isPinned,
  leaseEndsAt,
  digests,
  heardAt,
}: Holding): Holding | undefined {
  if (leaseEndsAt !== undefined) return { apex, owner, leaseEndsAt, digests, heardAt };
  return isPinned ? { apex, owner, isPinned, heardAt } : undefined;
}

/** A secret does not say which router has made it, so all go when one router does. */
export function withRouters(
  subscriber: Subscriber,
  routerKeys: readonly string[] | undefined,
): Subscriber {
  const changed = { ...subscriber, routerKeys };
  const isAnyOusted = keysOf(subscriber).some((key) => !keysOf(changed).includes(key));
  return isAnyOusted ? { ...changed, secrets: undefined } : changed;
}

function endOfZone({ zone, primary, isPinned, leaseEndsAt, heardAt }: Holding): number {
  const isEmpty = zone === undefined && !primary;
  return isEmpty && (isPinned || leaseEndsAt !== undefined) ? Infinity : heardAt + ZONE_LIFE_MS;
}

function endOfSubscriber({ line, heardAt }: Subscriber): number {
  return line === undefined ? Infinity : heardAt + SUBSCRIBER_LIFE_MS;
}
