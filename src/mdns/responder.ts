import type { Family } from "../core/address.js";
import type { Endpoint } from "../core/endpoint.js";
import type { Random } from "../core/platform.js";
import type { Name } from "../dns/name.js";
import { Announcer, type Source } from "./announcer.js";
import { isListItem } from "./cache.js";
import type { Offer } from "./catalog.js";
import { Defender, type Registrant } from "./defender.js";
import { Outbox, type Voice } from "./outbox.js";
import type { Query, Response } from "./packet.js";
import { Prober } from "./prober.js";
import { type Informant, Replier } from "./replier.js";

/** Whoever a responder speaks for. The responder itself keeps no records. */
export interface Principal extends Informant, Registrant, Source {
  /** Another host is about to use the name. */
  probed(name: Name): void;
  /** These have gone out, to the link or to one host on it. */
  told(offers: readonly Offer[], family: Family): void;
}

/** The speaking half of Multicast DNS on one link (RFC 6762 §6 to §10). */
export class Responder {
  readonly prober: Prober;
  readonly announcer: Announcer;
  readonly #outbox: Outbox;
  readonly #replier: Replier;
  readonly #defender: Defender;

  constructor(
    voice: Voice,
    random: Random,
    private readonly principal: Principal,
  ) {
    const outbox = new Outbox(voice, (offers, family) => principal.told(offers, family));
    this.#outbox = outbox;
    this.prober = new Prober(voice, random);
    this.announcer = new Announcer(voice, outbox, principal);
    this.#replier = new Replier(voice, random, outbox, principal);
    this.#defender = new Defender(
      voice,
      { outbox, announcer: this.announcer, prober: this.prober },
      principal,
    );
  }

  /** Whether a registered name is in doubt here, so that nothing may be said of it. */
  isSilentOn(name: Name): boolean {
    return this.prober.holds(name) || this.#defender.isStale(name);
  }

  hearResponse(response: Response, from: Endpoint): void {
    this.#defender.hearResponse(response);
    this.prober.hearResponse(response);
    this.#replier.hearResponse(response, from.address.family);
  }

  /** Returns false if the query was dropped for a limit. */
  hearQuery(query: Query, from: Endpoint): boolean {
    if (query.proposed.length === 0) return this.#replier.hearQuery(query, from);

    for (const record of query.proposed) {
      // Some probe for a service by proposing its pointer.
      const isPointer = record.type === "PTR" && isListItem(record);
      this.principal.probed(isPointer ? record.data.target : record.name);
    }
    this.#defender.hearProbe(query, from);
    this.prober.hearProbe(query);
    // Ordinary questions may share a probe's packet.
    const probed = new Set(query.proposed.map(({ name }) => name.key));
    const questions = query.questions.filter(({ name }) => !probed.has(name.key));
    return questions.length === 0 || this.#replier.hearQuery({ ...query, questions }, from);
  }

  /** Drops what was waiting to be said. */
  clear(): void {
    this.#replier.clear();
    this.#defender.clear();
    this.announcer.clear();
    this.#outbox.clear();
  }
}
