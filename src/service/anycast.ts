/** Holds the anycast addresses, for a routing daemon to announce, only while DNS works (draft-massar-dnsop-service §4.2). */
import type { AnycastSettings } from "../config/service-schema.js";
import { type Address, LOOPBACKS } from "../core/address.js";
import { type Endpoint, formatEndpoint } from "../core/endpoint.js";
import { Errand } from "../core/errand.js";
import { codeOf, messageOf } from "../core/errors.js";
import type { InterfaceAddress, NetworkInterface } from "../core/interface.js";
import { NEEDS_ADDON } from "../core/link-layer.js";
import type { Destination } from "../core/network.js";
import type { Platform } from "../core/platform.js";
import { makeMessage, makeQuestion } from "../dns/message.js";
import { ofType } from "../dns/record.js";
import { SERVICE_DOMAIN } from "../dnssd/names.js";
import { ask, type Round } from "../resolver/ask.js";
import { exchange } from "../resolver/exchange.js";

/** The system takes the address away when this runs out, so a daemon that hangs or is killed loses it too. */
const LIFE_SECONDS = 2;
const RENEW_MS = 500;

/** A few quick tries, all within the address's life. */
const PROBE = { tries: 3, turnMs: 300 };

/** After a failure, so that a fault which shows only at the anycast address does not shake the routes all the time. */
const HOLD_DOWN_MS = 5000;

interface AnycastPlan extends AnycastSettings {
  readonly port: number;
  /** The interfaces whose addresses the router is named by. */
  readonly links: readonly string[];
  /** Where the server can be asked while it does not hold the address. */
  readonly ordinary?: Endpoint;
}

export interface AnycastStatus {
  readonly address: string;
  readonly held: boolean;
  /** Why not. */
  readonly trouble: string | null;
}

export class Anycast {
  #vigils = new Map<string, Vigil>();

  constructor(private readonly platform: Platform) {}

  get status(): AnycastStatus[] {
    return Array.from(this.#vigils.values(), (vigil) => vigil.status);
  }

  follow(plan: AnycastPlan): void {
    const wanted = new Map(
      plan.addresses.map((address) => [`${address.toString()} ${plan.interface}`, address]),
    );
    for (const [key, vigil] of this.#vigils) if (!wanted.has(key)) vigil.stop();
    this.#vigils = new Map(
      Array.from(wanted, ([key, address]) => [
        key,
        this.#vigils.get(key) ?? new Vigil(this.platform, address, plan),
      ]),
    );
    for (const vigil of this.#vigils.values()) vigil.plan = plan;
  }

  stop(): void {
    for (const vigil of this.#vigils.values()) vigil.stop();
    this.#vigils.clear();
  }
}

/** The watch over one address. */
class Vigil {
  #heldUntil = -Infinity;
  #trouble?: string;
  #isStopped = false;
  readonly #round: Errand;

  constructor(
    private readonly platform: Platform,
    private readonly address: Address,
    public plan: AnycastPlan,
  ) {
    this.#round = new Errand(platform, () => this.#test());
    this.#round.dueIn(0);
  }

  get status(): AnycastStatus {
    return { address: this.address.toString(), held: this.#isHeld, trouble: this.#trouble ?? null };
  }

  stop(): void {
    this.#isStopped = true;
    this.#round.stop();
    this.#release();
  }

  get #isHeld(): boolean {
    return this.platform.clock.now() < this.#heldUntil;
  }

  async #test(): Promise<void> {
    const { address, platform, plan } = this;
    const source = LOOPBACKS.find(({ family }) => family === address.family);
    const server = this.#isHeld ? { address, port: plan.port, source } : plan.ordinary;
    const silence = server
      ? await probe(platform, server)
      : "there is no other address at which to test the server. Add 127.0.0.1 to dns.listen";
    if (this.#isStopped) return;

    const wasHeld = this.#isHeld;
    const trouble = silence ?? this.#renew();
    if (trouble !== undefined) this.#release();
    if (trouble !== undefined && trouble !== this.#trouble)
      platform.log.warn(`The anycast address ${address.toString()} is not held: ${trouble}.`);
    if (trouble === undefined && !wasHeld)
      platform.log.info(`The anycast address ${address.toString()} is held.`);
    this.#trouble = trouble;
    this.#round.dueIn(trouble !== undefined && wasHeld ? HOLD_DOWN_MS : RENEW_MS);
  }

  /** Says what went wrong, if anything. */
  #renew(): string | undefined {
    const { clock, network } = this.platform;
    const on = this.#interface();
    if (!on) return `there is no interface ${this.plan.interface}`;
    const objection = this.#objectionTo(on);
    if (objection) return objection;
    if (!network.addresses) return NEEDS_ADDON;
    try {
      network.addresses.lend(on, this.address, LIFE_SECONDS);
      this.#heldUntil = clock.now() + 1000 * LIFE_SECONDS;
      return undefined;
    } catch (error) {
      return codeOf(error) === "EPERM"
        ? "this needs root, or the capability CAP_NET_ADMIN"
        : messageOf(error);
    }
  }

  #objectionTo(on: NetworkInterface): string | undefined {
    if (on.kind !== "loopback" && this.plan.links.includes(on.name))
      return `${on.name} is one of the home's links. Leave anycast.interface out`;
    for (const { name, addresses } of this.platform.network.interfaces()) {
      const rival = addresses.find(
        (each) => each.subnet.contains(this.address) && !(name === on.name && isLent(each)),
      );
      // It would be taken away at the end, from whatever needs it.
      if (rival?.address.equals(this.address))
        return `${name} has it for good. Remove it there, or choose another`;
      // This machine would answer for it on that link, as would every other server.
      if (rival) return `it is in a subnet of ${name}. Choose one that is on no link`;
    }
    return undefined;
  }

  #release(): void {
    const on = this.#interface();
    if (on && this.#heldUntil > -Infinity)
      this.platform.network.addresses?.remove(on, this.address);
    this.#heldUntil = -Infinity;
  }

  #interface(): NetworkInterface | undefined {
    return this.platform.network.interfaces().find(({ name }) => name === this.plan.interface);
  }
}

/** By this daemon, or by one that has just died. */
function isLent({ address, subnet, isDeprecated, lifetimes }: InterfaceAddress): boolean {
  const isAlone = subnet.length === 8 * address.bytes.length;
  return isAlone && isDeprecated === true && lifetimes?.validUntil !== Infinity;
}

/** A query like any client's, by a socket. Says what went wrong, if anything. */
function probe(platform: Platform, server: Destination): Promise<string | undefined> {
  const { clock } = platform;
  const round: Round<Destination> = {
    servers: [server],
    query: makeMessage({
      flags: { recursionDesired: true },
      questions: [makeQuestion(SERVICE_DOMAIN, "TXT")],
    }),
    send: (to, query, hear) => exchange(platform, to, query, hear),
    isUsable: ({ answers }) => ofType(answers, "TXT").length > 0,
    turnEnds: (_, timeouts) => (timeouts < PROBE.tries ? clock.now() + PROBE.turnMs : undefined),
  };
  return new Promise((resolve) =>
    ask(clock, round, ({ reply, answeredBy }) => {
      const outcome = reply ? "no TXT record" : "no reply";
      resolve(
        answeredBy
          ? undefined
          : `a query for _service at ${formatEndpoint(server)} gets ${outcome}`,
      );
    }),
  );
}
