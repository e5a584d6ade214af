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

  constructor(
    private readonly voice: Voice,
    private readonly parts: { outbox: Outbox; announcer: Announcer; prober: Prober },
    private readonly registrant: Registrant,
  ) {}

  /** Whether another proxy is probing with a newer registration of the name. */
  isStale(name: Name): boolean {
    return (this.#staleUntil.get(name.key) ?? -Infinity) > this.voice.clock.now();
  }

  hearProbe({ proposed, questions, ages }: Query, from: Endpoint): void {
    const now = this.voice.clock.now();
    const threatened: Offer[] = [];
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
    for (const record of records) {
      if (record.type !== "PTR" || !isListItem(record)) continue;
      this.#rescue(this.registrant.pointersTo(record.data.target), [record]);
    }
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
    const { outbox } = this.parts;
    const { family } = prober.address;
    const catalog = this.registrant.catalog();
    const standing = offers.flatMap((offer) => stillOffered(offer, catalog) ?? []);
    if (wantsUnicast && this.voice.transport.isNeighbour(prober.address)) {
      outbox.send(standing, catalog, family, prober);
    }
    // By multicast too, since another program on the prober's machine may get its unicast (§15.1).
    const since = this.voice.clock.now() - DEFENCE_REPEAT_MS;
    const rested = standing.filter((offer) => outbox.lastMulticastAt(offer, family) <= since);
    outbox.send(rested, catalog, family);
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
