/** Puts a marked question on each link, and notes where it turns up and who else is heard. */
import { setTimeout as sleep } from "node:timers/promises";
import type { Address, Family } from "../core/address.js";
import { distinct } from "../core/collections.js";
import type { Endpoint } from "../core/endpoint.js";
import type { Platform } from "../core/platform.js";
import type { Message } from "../dns/message.js";
import { Name } from "../dns/name.js";
import { ofType } from "../dns/record.js";
import { TYPES_LABELS } from "../dnssd/names.js";
import { LOCAL } from "../mdns/packet.js";
import { Tap } from "./mdns-tap.js";
import { type LiveLink, tokenOf } from "./patient.js";

/** A responder multicasts a record once a second at most (RFC 6762 §6). */
const ROUND_MS = 1100;
const MAX_ROUNDS = 3;
const MAX_NEIGHBOURS = 32;
const MAX_WITNESSES = 8;

const TYPES = LOCAL.prepend(...TYPES_LABELS);

export class LinkSurvey {
  readonly taps: Tap[] = [];
  readonly failures: unknown[] = [];
  /** The families in which the machine has heard its own question. */
  readonly echoed = new Set<Family>();
  /** Who has repeated another link's question here, by that link's name. */
  readonly reflected = new Map<string, Endpoint>();
  /** The devices that have answered by unicast, each with a service that it offers. */
  readonly witnesses = new Map<string, Name>();
  hasHeardOthers = false;
  /** The witnesses have been asked for their services by multicast. */
  hasSummoned = false;
  readonly #questioned = new Set<string>();
  /** It is not in `.local`, so a Hearth does not ask other links for it, as a reflector does. */
  readonly mark: Name;

  constructor(
    private readonly platform: Platform,
    readonly link: LiveLink,
    private readonly all: readonly LinkSurvey[],
  ) {
    this.mark = Name.ROOT.prepend(tokenOf(platform), "hearth-doctor", "invalid");
  }

  get deafTaps(): Tap[] {
    return this.taps.filter(({ family }) => !this.echoed.has(family));
  }

  /** A device is there and speaks mDNS, but nothing has come from it by multicast so far. */
  get seemsCutOff(): boolean {
    return this.witnesses.size > 0 && !this.hasHeardOthers;
  }

  async open(): Promise<void> {
    const addresses = this.link.interface.addresses.map(({ address }) => address);
    for (const own of distinct(addresses, ({ family }) => String(family))) {
      await Tap.open(this.platform.network, this.link, own, {
        overhear: (message, from) => this.#overhear(message, from),
        hearReply: (message, from) => this.#hearReply(message, from),
      }).then(
        (tap) => this.taps.push(tap),
        (error: unknown) => this.failures.push(error),
      );
    }
  }

  ask(): void {
    for (const tap of this.taps) {
      tap.askGroup([this.mark]);
      // Of its own machine's queries, Avahi reflects only this kind.
      tap.askAsResolver(this.mark);
      if (this.hasHeardOthers) continue;
      tap.askGroup([TYPES]);
      // A device keeps quiet about a list when Hearth, from this same address, has shown that it knows it.
      if (this.witnesses.size > 0) {
        tap.askGroup(
          distinct([...this.witnesses.values()], ({ key }) => key),
          "SRV",
        );
        this.hasSummoned = true;
      }
      tap.askAsResolver(TYPES);
      for (const host of this.#neighbours(tap.family)) tap.askAsResolver(TYPES, host);
    }
  }

  #neighbours(family: Family): Address[] {
    return (this.platform.network.linkLayer?.neighbours() ?? [])
      .filter(
        ({ interfaceName, address }) =>
          interfaceName === this.link.name && address.family === family,
      )
      .slice(0, MAX_NEIGHBOURS)
      .map(({ address }) => address);
  }

  #overhear({ questions }: Message, from: Endpoint): void {
    if (!this.#isOwn(from.address)) this.hasHeardOthers = true;
    const origin = this.all.find(({ mark }) => questions.some(({ name }) => name.equals(mark)));
    if (origin === this) this.echoed.add(from.address.family);
    else if (origin && !this.reflected.has(origin.link.name))
      this.reflected.set(origin.link.name, from);
  }

  /** From a device's types to one of its services. */
  #hearReply({ answers }: Message, from: Address): void {
    const [listed] = ofType(answers, "PTR");
    if (!listed || this.#isOwn(from)) return;
    const host = from.toString();
    if (!listed.name.equals(TYPES)) {
      if (this.#questioned.has(host)) this.witnesses.set(host, listed.data.target);
    } else if (!this.#questioned.has(host) && this.#questioned.size < MAX_WITNESSES) {
      this.#questioned.add(host);
      this.taps
        .find(({ family }) => family === from.family)
        ?.askAsResolver(listed.data.target, from);
    }
  }

  #isOwn(host: Address): boolean {
    return this.platform.network
      .interfaces()
      .some(({ addresses }) => addresses.some(({ address }) => address.equals(host)));
  }
}

/** Goes on past the first round only while a link looks blocked, so that one lost packet is no finding. */
export async function survey(
  platform: Platform,
  links: readonly LiveLink[],
): Promise<LinkSurvey[]> {
  const all: LinkSurvey[] = [];
  for (const link of links) all.push(new LinkSurvey(platform, link, all));
  try {
    await Promise.all(all.map((each) => each.open()));
    for (let round = 0; round < MAX_ROUNDS && all.length > 0; round++) {
      for (const each of all) each.ask();
      await sleep(ROUND_MS);
      if (all.every(({ seemsCutOff, deafTaps }) => !seemsCutOff && deafTaps.length === 0)) break;
    }
  } finally {
    for (const tap of all.flatMap(({ taps }) => taps)) tap.close();
  }
  return all;
}
