import type { SrpSettings } from "../config/settings.js";
import type { Address } from "../core/address.js";
import { groupBy } from "../core/collections.js";
import type { Platform } from "../core/platform.js";
import { Quota, type Sender } from "../core/quota.js";
import { isFromDevice } from "../directory/entry.js";
import { linkOf } from "../directory/layout.js";
import { isReserved } from "../directory/ownership.js";
import type { Viewer } from "../directory/policy.js";
import { Opcode, Rcode } from "../dns/codes.js";
import { makeEdns, makeMessage, type Message, type Option } from "../dns/message.js";
import type { Name } from "../dns/name.js";
import { isAddressRecord, type ResourceRecord } from "../dns/record.js";
import { isReverseName } from "../dns/reverse.js";
import { inHomeDomain } from "../dnssd/names.js";
import { isSameKey, type PublicKey } from "../dnssec/keys.js";
import { readSig0, type SignedRequest } from "../dnssec/sig0.js";
import { type Lease, leaseIn, leaseOption } from "../update/lease.js";
import { prescan, zoneOf } from "../update/prescan.js";
import { Refusal, refuse } from "../update/refusal.js";
import { fitted } from "./allowance.js";
import { authenticate, checkOrder } from "./authenticate.js";
import { afterUpdate, haveSameRecords, type Registration, without } from "./registration.js";
import { afterReverseUpdate, holdersOf, type Witnesses } from "./reverse.js";
import { type Description, readUpdate, type SrpUpdate } from "./update.js";

/** Updates that are being probed for or written, or are waiting their turn. */
const UNDERWAY_LIMITS = { total: 1024, each: 128 };

export interface Requester {
  readonly address: Address;
  readonly viewer: Viewer;
  readonly sender: Sender;
}

interface Request extends Requester {
  readonly message: Message;
  readonly signed?: SignedRequest;
}

/** The home's other routers. */
export interface Colleagues {
  /** Resolves to whether the new names are free on their links. */
  probe(after: Registration): Promise<boolean>;
  /** Comes before the changes are made here. What it gives comes after, and waits for a second copy. @throws Refusal */
  approve(changed: readonly Registration[]): Promise<() => Promise<void>>;
}

export interface RegistrarParts extends Witnesses {
  readonly colleagues: Colleagues;
  settings(): SrpSettings;
  servesZone(apex: Name): boolean;
  /** Resolves to whether the new names are free on every link of this router's that may see them. */
  probe(before: Registration | undefined, after: Registration): Promise<boolean>;
}

/** Takes SRP Updates (RFC 9665) and reverse registrations, and refuses every other DNS UPDATE. */
export class Registrar {
  readonly #quota = new Quota(UNDERWAY_LIMITS);

  constructor(
    private readonly platform: Pick<Platform, "clock">,
    private readonly parts: RegistrarParts,
  ) {}

  /** The reply has nothing but its OPT record, since Apple's requester finds the lease in no other. */
  async handle(message: Message, bytes: Uint8Array, requester: Requester): Promise<Message> {
    const reply = (rcode: number, options: Option[]): Message =>
      makeMessage({
        id: message.id,
        opcode: Opcode.UPDATE,
        rcode,
        flags: { response: true },
        edns: message.edns && makeEdns({ options }),
      });
    const release = this.#quota.take(requester.sender);
    try {
      if (!release) refuse("too many updates are underway", Rcode.SERVFAIL);
      const lease = await this.#take({ ...requester, message, signed: readSig0(message, bytes) });
      return reply(Rcode.NOERROR, lease ? [leaseOption(lease)] : []);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      return reply(error.rcode, [error.option]);
    } finally {
      release?.();
    }
  }

  #take(request: Request): Promise<Lease | undefined> {
    const { message, sender } = request;
    const { domain, servers } = this.parts.directory.layout;
    if (sender.isGuest) refuse("guests may not register");
    if (servers.length === 0) refuse("every router of this home is stateless");
    const zone = zoneOf(message, (apex) => this.parts.servesZone(apex));
    prescan(message, zone);
    if (message.answers.length > 0) refuse("a registration has no prerequisites");
    if (isReverseName(zone)) return this.#registerReverse(request);
    if (!inHomeDomain(zone, this.parts.directory.layout).equals(domain))
      refuse("this zone takes no updates");
    return this.#register(this.#granted(readUpdate(message, zone, domain)), request);
  }

  async #register(update: SrpUpdate, request: Request): Promise<Lease> {
    const { registry, directory, colleagues } = this.parts;
    const { domain } = directory.layout;
    const receivedAt = this.platform.clock.now();
    const names = [update.host, ...update.services].map(({ name }) => name);
    const key = update.key ?? registry.find(update.host.name)?.key ?? refuse("the host has no key");
    this.#checkNames(update, key);
    const signedAt = this.#authenticate(request, update.host.name, key);
    checkOrder(signedAt, registry.find(update.host.name), this.platform.clock.date());
    const origin = {
      link: this.#linkOf(update, request),
      sender: request.sender.key,
      receivedAt,
      signedAt,
    };

    const confirm = await registry.exclusively(
      () => names,
      async () => {
        this.#checkNames(update, key);
        const before = registry.find(update.host.name);
        const basis = { ...origin, domain, key, stamp: before?.stamp ?? registry.homeClock.next() };
        const after = fitted(before, afterUpdate(before, update, basis));
        if (!before || !haveSameRecords(before, after)) {
          registry.allowance.check(before, after);
          const areFree = await Promise.all([
            this.parts.probe(before, after),
            colleagues.probe(after),
          ]);
          if (areFree.includes(false))
            refuse("a device on a link has one of the names", Rcode.YXDOMAIN);
        }
        if (!directory.layout.domain.equals(domain))
          refuse("the domain has just changed", Rcode.SERVFAIL);
        return this.#commit([...this.#formerHosts(update), after]);
      },
    );
    await confirm();
    return update.lease;
  }

  /** The pointers last as long as their host's lease, whatever lease they ask for. */
  async #registerReverse(request: Request): Promise<Lease | undefined> {
    const { registry, directory } = this.parts;
    const { message, signed = refuse("the update is not signed") } = request;
    const host = inHomeDomain(signed.signature.signer, directory.layout);
    const wantsLease = leaseIn(message) !== undefined;
    const current = (): Registration => {
      const registration = registry.find(host);
      return registration?.host.equals(host)
        ? registration
        : refuse("the signer has not registered");
    };
    const { key } = current();
    this.#authenticate(request, host, key);

    const rivals = (): Name[] =>
      holdersOf(message.authorities, directory, registry).map((each) => each.host);
    const confirm = await registry.exclusively(
      () => [host, ...message.authorities.map(({ name }) => name), ...rivals()],
      async () => {
        const registration = current();
        if (!isSameKey(key, registration.key)) refuse("the signer has not registered");
        const updates = message.authorities.map((record) => this.#withSaneTtl(record, Infinity));
        const changed = afterReverseUpdate(
          { updates, registration, from: request.address },
          this.parts,
        );
        registry.allowance.check(registration, changed[0]);
        return this.#commit(changed);
      },
    );
    await confirm();
    const leftMs = (registry.find(host)?.tenancies[0]?.endsAt ?? 0) - this.platform.clock.now();
    return wantsLease ? { seconds: Math.max(0, Math.floor(leftMs / 1000)) } : undefined;
  }

  /** Gives what has to be waited for once the names' locks are let go. */
  async #commit(changed: readonly Registration[]): Promise<() => Promise<void>> {
    const { registry, colleagues } = this.parts;
    const stamped = changed.map((each) => registry.stamped(each));
    const confirm = await colleagues.approve(stamped);
    await registry.commit(stamped);
    return confirm;
  }

  /** With leases and TTLs within our limits (RFC 9665 §4, §5.1, RFC 9664 §8). */
  #granted({ host, services, key, lease: asked }: SrpUpdate): SrpUpdate {
    const { minLease, maxLease, maxKeyLease } = this.parts.settings();
    const seconds = asked.seconds && Math.min(Math.max(asked.seconds, minLease), maxLease);
    const keySeconds =
      asked.keySeconds &&
      Math.max(seconds, Math.min(Math.max(asked.keySeconds, minLease), maxKeyLease));
    const sane = ({ name, records }: Description): Description => ({
      name,
      records: records.map((record) => this.#withSaneTtl(record, seconds)),
    });
    return { host: sane(host), services: services.map(sane), key, lease: { seconds, keySeconds } };
  }

  #withSaneTtl(record: ResourceRecord, leaseSeconds: number): ResourceRecord {
    const { minTtl, maxTtl } = this.parts.settings();
    return { ...record, ttl: Math.min(Math.max(record.ttl, minTtl), maxTtl, leaseSeconds) };
  }

  /** First come, first served (§3.3.3). A barred name is REFUSED, so that it is not tried with a number (§6.3). */
  #checkNames({ host, services, lease }: SrpUpdate, key: PublicKey): void {
    const { registry, directory } = this.parts;
    for (const { name } of [host, ...services]) {
      const holder = registry.find(name);
      const isOwn = holder && isSameKey(holder.key, key);
      // A host can always leave, even if the router or a file has since taken its name.
      if (isOwn && lease.seconds === 0) continue;
      if (name.first === "*" || isReserved(directory.layout, name)) refuse("the name is reserved");
      const isTaken = (holder && !isOwn) || !directory.claimsAt(name).every(isFromDevice);
      if (isTaken) refuse("the name is taken", Rcode.YXDOMAIN);
    }
  }

  /** Returns when it was signed. */
  #authenticate(
    { signed = refuse("the update is not signed") }: Request,
    host: Name,
    key: PublicKey,
  ): number {
    const { registry, directory } = this.parts;
    const { signer, inception } = signed.signature;
    if (!inHomeDomain(signer, directory.layout).equals(host)) refuse("the signer is not the host");
    authenticate(signed, key, registry.find(host), this.platform.clock.date());
    return inception;
  }

  /** Where the update came from or, if that was no link, the home link that has one of its addresses. */
  #linkOf({ host }: SrpUpdate, { viewer }: Request): string | undefined {
    if (viewer.kind === "link") return viewer.link;
    return host.records
      .filter(isAddressRecord)
      .map(({ data }) => linkOf(this.parts.directory.layout, data.address))
      .find((link) => link?.role === "home")?.name;
  }

  /** A requester that has renamed its host takes its services along. */
  #formerHosts({ host, services }: SrpUpdate): Registration[] {
    const moved = services.flatMap(({ name }) => {
      const from = this.parts.registry.find(name);
      return from && !from.host.equals(host.name) ? [{ name, from }] : [];
    });
    return groupBy(moved, ({ from }) => from.host.key).map((group) =>
      without(
        group[0].from,
        group.map(({ name }) => name),
      ),
    );
  }
}
