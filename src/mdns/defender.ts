import type { Family } from "../core/address.js";
import { Alarm } from "../core/alarm.js";
import { groupBy } from "../core/collections.js";
import type { Endpoint } from "../core/endpoint.js";
import { Lru } from "../core/lru.js";
import type { Name } from "../dns/name.js";
import { recordKey, type ResourceRecord } from "../dns/record.js";
import type { Announcer } from "./announcer.js";
import { isListItem } from "./cache.js";
import { type Catalog, type Offer, stillOffered } from "./catalog.js";
import { type Claim, isForeign } from "./claim.js";
import type { Outbox, Voice } from "./outbox.js";
import type { Query, Response } from "./packet.js";
import type { Prober } from "./prober.js";
import { type Age, compareAges } from "./tsr.js";

/** A defence is the one answer that may follow the last so soon (RFC 6762 §6). */
const DEFENCE_REPEAT_MS = 250;

/** Long enough for a newer registration to finish its probes and announce itself. */
const STALE_MS = 3000;
const MAX_STALE_NAMES = 4096;

/** Whoever has registered the names. */
export interface Registrant {
  catalog(): Catalog;
  /** Nothing for a name that is not ours to defend on this link. */
  claimOn(name: Name): Claim | undefined;
  /** The pointers that list an instance that we hold. */
  pointersTo(instance: Name): readonly Offer[];
  lose(name: Name): void;
}

/** Keeps the names that probing has won, or gives them up (RFC 6762 §6.6, §9, and TSR). */
export class Defender {
  readonly #staleUntil = new Lru<number>(MAX_STALE_NAMES);
  /** Defences that have yet to be multicast, by their keys. */
  readonly #owed = { 4: new Map<string, Offer>(), 6: new Map<string, Offer>() };
  readonly #alarm: Alarm;

  constructor(
    private readonly voice: Voice,
    private readonly parts: { outbox: Outbox; announcer: Announcer; prober: Prober },
    private readonly registrant: Registrant,
  ) {
    this.#alarm = new Alarm(voice.clock, () => {
      for (const family of [4, 6] as const) this.#multicastOwed(family);
    });
  }

  /** Whether another proxy is probing with a newer registration of the name. */
  isStale(name: Name): boolean {
    return (this.#staleUntil.get(name.key) ?? -Infinity) > this.voice.clock.now();
  }

  hearProbe({ proposed, questions, ages }: Query, from: Endpoint): void {
    const now = this.voice.clock.now();
    const threatened = proposed.flatMap((record) => this.#pointersLike(record));
    for (const [claim, records] of this.#claimsAt(proposed)) {
      const theirs = compareAges(ages.get(claim.name.key), claim.receipt, now);
      const differs = records.some((record) => isForeign(record, claim));
      // We had ours first, so a probe that is too close to call is the newer (draft-tllq-tsr §3).
      if (theirs === "newer" || (theirs === "same" && differs)) {
        this.#staleUntil.set(claim.name.key, now + STALE_MS);
      } else if (differs) threatened.push(...claim.offers);
    }
    if (threatened.length > 0) {
      this.#defend(
        threatened,
        from,
        questions.some(({ wantsUnicast }) => wantsUnicast),
      );
    }
  }

  hearResponse({ records: heard, ages }: Response): void {
    const records = heard.map(({ record }) => record);
    for (const [claim, theirs] of this.#claimsAt(records)) {
      this.#judge(claim, theirs, ages.get(claim.name.key));
    }
    for (const record of records) this.#rescue(this.#pointersLike(record), [record]);
  }

  clear(): void {
    for (const owed of Object.values(this.#owed)) owed.clear();
    this.#alarm.cancel();
  }

  #pointersLike(record: ResourceRecord): Offer[] {
    if (record.type !== "PTR" || !isListItem(record)) return [];
    const pointers = this.registrant.pointersTo(record.data.target);
    return pointers.filter((pointer) => pointer.record.name.equals(record.name));
  }

  #claimsAt(records: readonly ResourceRecord[]): [Claim, ResourceRecord[]][] {
    return groupBy(records, ({ name }) => name.key).flatMap(
      (group): [Claim, ResourceRecord[]][] => {
        const [{ name }] = group;
        const claim = this.parts.prober.holds(name) ? undefined : this.registrant.claimOn(name);
        return claim ? [[claim, group]] : [];
      },
    );
  }

  #defend(offers: readonly Offer[], prober: Endpoint, wantsUnicast: boolean): void {
    const { family } = prober.address;
    if (wantsUnicast && this.voice.transport.isNeighbour(prober.address)) {
      this.#send(offers, family, prober);
    }
    // By multicast too, since another program on the prober's machine may get its unicast (§15.1).
    for (const offer of offers) this.#owed[family].set(offer.key, offer);
    this.#multicastOwed(family);
  }

  #multicastOwed(family: Family): void {
    const rested: Offer[] = [];
    for (const offer of this.#owed[family].values()) {
      const dueAt = this.parts.outbox.lastMulticastAt(offer, family) + DEFENCE_REPEAT_MS;
      if (dueAt > this.voice.clock.now()) this.#alarm.noLaterThan(dueAt);
      else if (this.#owed[family].delete(offer.key)) rested.push(offer);
    }
    this.#send(rested, family);
  }

  #send(offers: readonly Offer[], family: Family, to?: Endpoint): void {
    const catalog = this.registrant.catalog();
    const standing = offers.flatMap((offer) => stillOffered(offer, catalog) ?? []);
    this.parts.outbox.send(standing, catalog, { family, to, isUrgent: true });
  }

  #judge(claim: Claim, records: readonly ResourceRecord[], age: Age | undefined): void {
    const { name, offers } = claim;
    const theirs = compareAges(age, claim.receipt, this.voice.clock.now());
    const foreign = records.filter((record) => isForeign(record, claim));
    const clashes = foreign.some(({ type }) => offers.some(({ record }) => record.type === type));

    if (theirs === "newer" || (this.isStale(name) && foreign.length > 0))
      this.registrant.lose(name);
    else if (theirs === "older") this.parts.announcer.announce(offers, { times: 1 });
    else if (theirs === "unrelated" && clashes) this.#probeAgain(name);
    else this.#rescue(offers, records);
  }

  #probeAgain(name: Name): void {
    const current = (): Claim[] => [this.registrant.claimOn(name) ?? []].flat();
    this.parts.prober.probe({
      names: [name],
      claims: current,
      isUrgent: true,
      done: (lost) => {
        if (lost) this.registrant.lose(lost);
        else this.parts.announcer.announce(current().flatMap(({ offers }) => offers));
      },
    });
  }

  /** Somebody has sent a record of ours with too short a life, or said goodbye to it. */
  #rescue(offers: readonly Offer[], heard: readonly ResourceRecord[]): void {
    const isCutShort = ({ record: ours, key }: Offer): boolean =>
      heard.some((record) => 2 * record.ttl < ours.ttl && recordKey(record) === key);
    this.parts.announcer.announce(offers.filter(isCutShort), { times: 1 });
  }
}
