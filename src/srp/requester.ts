import type { Address } from "../core/address.js";
import { Alarm } from "../core/alarm.js";
import { Backoff } from "../core/backoff.js";
import { fromByteString, utf8 } from "../core/bytes.js";
import type { Endpoint } from "../core/endpoint.js";
import { Failure, messageOf } from "../core/errors.js";
import { Turns } from "../core/locks.js";
import type { Platform } from "../core/platform.js";
import { isRoutable } from "../core/prefix.js";
import type { Stop } from "../core/stop.js";
import { Warnings } from "../core/warnings.js";
import { formatRcode, Rcode } from "../dns/codes.js";
import type { Message } from "../dns/message.js";
import { type Label, MAX_LABEL_BYTES, type Name } from "../dns/name.js";
import type { ResourceRecord } from "../dns/record.js";
import { reverseName } from "../dns/reverse.js";
import { DEFAULT_SERVICE_ARPA, ZONE_SERVICES } from "../dnssd/names.js";
import { findZoneService, zoneAround } from "../dnssd/zone-service.js";
import type { Signer } from "../dnssec/keys.js";
import { stubLookups } from "../resolver/stub.js";
import { type Lease, leaseIn } from "../update/lease.js";
import { reasonIn } from "../update/refusal.js";
import {
  describeHost,
  describeReverse,
  describeService,
  type Offering,
  removeService,
  updateOf,
} from "./compose.js";
import {
  addressesOn,
  findRegistrar,
  type FoundRegistrar,
  interfacesTowards,
  registrationDomains,
} from "./find-registrar.js";
import { sendUpdate } from "./send-update.js";

/** What RFC 9665 §3.2.5.3 suggests. */
export const USUAL_LEASE = { seconds: 7200, keySeconds: 14 * 86_400 };

const MAX_RENAMES = 20;

const LONGEST_RETRY_MS = 60_000;

/** A new network's addresses and resolvers take a moment to arrive. */
const SETTLE_MS = 1000;

export interface Wish extends Offering {
  readonly name: Label;
  readonly host: Label;
  readonly signer: Signer;

  /** Absent to follow the interfaces that lead to the registrar. */
  readonly addresses?: readonly Address[];
  /** One that is only likely is tried after any that the network names. */
  readonly domain: { readonly name: Name; readonly isCertain: boolean };
  /** Asked again for each update, since the machine may have moved. */
  resolvers(): readonly Endpoint[];
  leaseSeconds(): number;
}

/** A registration as it was accepted. */
export interface Standing {
  readonly registrar: FoundRegistrar;
  readonly instance: Name;
  readonly host: Name;
  readonly addresses: readonly Address[];
}

/** Keeps one service registered by SRP, through conflicts, renewals and changes of network. */
export class Requester {
  #standing?: Standing;
  #ordinals = { host: 1, service: 1 };
  readonly #backoff = new Backoff(LONGEST_RETRY_MS);
  readonly #turns = new Turns();
  #stopFollowing?: Stop;
  readonly #alarm: Alarm;
  readonly #warnings: Warnings;

  /** @param onRegistered Is called after every renewal too. */
  constructor(
    private readonly platform: Platform,
    private readonly wish: Wish,
    private readonly onRegistered: (standing: Standing) => void,
  ) {
    this.#warnings = new Warnings(platform.log);
    this.#alarm = new Alarm(platform.clock, () => {
      if (!this.#stopFollowing) return;
      this.#turns.take(() => this.#register()).catch((error: unknown) => this.#retryAfter(error));
    });
  }

  /** Only this first attempt can fail. Later ones are logged and tried again. @throws Failure */
  async start(): Promise<Standing> {
    const { clock, network } = this.platform;
    this.#stopFollowing = network.onInterfacesChange(() =>
      this.#alarm.noLaterThan(clock.now() + SETTLE_MS),
    );
    try {
      return await this.#turns.take(() => this.#register());
    } catch (error) {
      this.#halt();
      throw error;
    }
  }

  /** @param isLastOnHost Asked once the service has gone. If so, the host and its names are given up too. */
  stop(isLastOnHost: () => boolean): Promise<void> {
    this.#halt();
    return this.#turns.take(async () => {
      const standing = this.#standing;
      this.#standing = undefined;
      this.#alarm.cancel();
      if (!standing) return;
      await this.#send(standing, removeService(standing.instance), USUAL_LEASE);
      if (isLastOnHost())
        await this.#send({ ...standing, addresses: [] }, [], { seconds: 0, keySeconds: 0 });
    });
  }

  #halt(): void {
    this.#stopFollowing?.();
    this.#stopFollowing = undefined;
    this.#alarm.cancel();
  }

  #retryAfter(error: unknown): void {
    if (!this.#stopFollowing) return;
    this.#warnings.set("registrar", [`${messageOf(error)} The registration is being tried again.`]);
    this.#alarm.noLaterThan(this.platform.clock.now() + this.#backoff.next());
  }

  async #register(): Promise<Standing> {
    const { clock, random } = this.platform;
    const startedAt = clock.now();
    const { standing, seconds } = await this.#claimNames(await this.#findRegistrar());
    this.#standing = standing;
    this.#backoff.reset();
    this.#warnings.set("registrar", []);
    // At 80 to 85 per cent of the lease (RFC 9664 §5.2).
    this.#alarm.noLaterThan(startedAt + Math.max(1, seconds) * (800 + random.below(50)));

    const outcomes = await Promise.allSettled(
      standing.addresses
        .filter(isRoutable)
        .map((address) => this.#addReverse(address, standing.host)),
    );
    this.#warnings.set(
      "reverse",
      outcomes.flatMap((each) => (each.status === "rejected" ? messageOf(each.reason) : [])),
    );
    this.onRegistered(standing);
    return standing;
  }

  async #findRegistrar(): Promise<FoundRegistrar> {
    const resolvers = this.wish.resolvers();
    if (resolvers.length === 0)
      throw new Failure(
        "This machine has no resolver.\nPass --server with the address of a Hearth.",
      );
    const lookups = stubLookups(this.platform, resolvers);
    const { random } = this.platform;
    const { name, isCertain } = this.wish.domain;
    if (isCertain) return findRegistrar(lookups, random, resolvers, [name]);
    const interfaces = interfacesTowards(resolvers, this.platform.network.interfaces());
    const named = await registrationDomains(lookups, interfaces);
    return findRegistrar(lookups, random, resolvers, [...named, name, DEFAULT_SERVICE_ARPA]);
  }

  /** A conflict does not say which name is taken, so the host is then tried alone. */
  async #claimNames(registrar: FoundRegistrar): Promise<{ standing: Standing; seconds: number }> {
    const { wish } = this;
    const addresses =
      wish.addresses ??
      addressesOn(interfacesTowards(registrar.endpoints, this.platform.network.interfaces()));
    if (addresses.length === 0)
      throw new Failure("This machine has no address to register.\nPass --address.");
    const seconds = wish.leaseSeconds();
    const lease = { seconds, keySeconds: Math.max(seconds, USUAL_LEASE.keySeconds) };
    const ordinals = { ...this.#ordinals };

    for (let renames = 0, hostIsOurs = false; renames <= MAX_RENAMES; renames++) {
      const host = registrar.domain.prepend(
        numbered(wish.host, ordinals.host, `-${ordinals.host}`),
      );
      const label = numbered(wish.name, ordinals.service, ` (${ordinals.service})`);
      const standing = {
        registrar,
        addresses,
        host,
        instance: registrar.domain.prepend(label, ...wish.type),
      };
      // On the router itself, the machine's own name is reserved.
      const reply = host.equals(registrar.target)
        ? undefined
        : await this.#send(standing, describeService(standing.instance, host, wish), lease);
      if (reply?.rcode === Rcode.NOERROR) {
        this.#ordinals = ordinals;
        return { standing, seconds: (leaseIn(reply) ?? lease).seconds };
      }
      hostIsOurs ||=
        reply !== undefined && (await this.#send(standing, [], lease)).rcode === Rcode.NOERROR;
      const taken = hostIsOurs ? "service" : "host";
      // Counting up could take for ever among many devices that all do so (RFC 9665 §3.2.5.2).
      ordinals[taken] += renames < MAX_RENAMES / 2 ? 1 : 1 + this.platform.random.below(10_000);
    }
    throw new Failure("Every name that was tried is taken.");
  }

  /** Returns a success or a conflict. @throws Failure */
  async #send(
    { registrar, host, addresses }: Standing,
    services: readonly ResourceRecord[],
    lease: Lease,
  ): Promise<Message> {
    const { signer } = this.wish;
    const update = updateOf(
      registrar.zone,
      [...describeHost(host, signer.key, addresses), ...services],
      lease,
    );
    const reply = await sendUpdate(this.platform, registrar, update, { host, signer });
    if (reply.rcode === Rcode.NOERROR || reply.rcode === Rcode.YXDOMAIN) return reply;
    throw new Failure(`The registrar answered ${explain(reply)}.`);
  }

  /** Does nothing where the address's zone takes no reverse registrations. @throws Failure */
  async #addReverse(address: Address, host: Name): Promise<void> {
    const resolvers = this.wish.resolvers();
    const lookups = stubLookups(this.platform, resolvers);
    const zone = await zoneAround(lookups, reverseName(address).parent);
    const server =
      zone &&
      (await findZoneService(
        lookups,
        this.platform.random,
        resolvers,
        zone,
        ZONE_SERVICES.reverseRegistration,
      ));
    if (!server) return;
    // Coming from the address itself is the best proof that it is ours.
    const isAlike = (endpoint: Endpoint): number =>
      Number(endpoint.address.family === address.family);
    const endpoints = server.endpoints.toSorted((a, b) => isAlike(b) - isAlike(a));
    const update = updateOf(zone, describeReverse(address, host));
    const reply = await sendUpdate(this.platform, { endpoints, usesTls: false }, update, {
      host,
      signer: this.wish.signer,
    });
    if (reply.rcode !== Rcode.NOERROR)
      throw new Failure(`${address.toString()} gets no reverse name: ${explain(reply)}.`);
  }
}

function explain(reply: Message): string {
  const reason = reasonIn(reply);
  return formatRcode(reply.rcode) + (reason === undefined ? "" : ` (${reason})`);
}

/** Makes room for the suffix without cutting a character in two. */
function numbered(label: Label, ordinal: number, suffix: string): Label {
  if (ordinal === 1) return label;
  const stem = fromByteString(label.slice(0, MAX_LABEL_BYTES - suffix.length)).toString("utf8");
  return utf8(stem.replace(/\uFFFD$/, "")) + suffix;
}
