import { distinct, remember } from "../core/collections.js";
import type { Directory } from "../directory/directory.js";
import { type Entry, haveOneOwner } from "../directory/entry.js";
import { type Link, linkNamed } from "../directory/layout.js";
import { Reader } from "../directory/reader.js";
import { View } from "../directory/view.js";
import type { Scout } from "../discovery/scout.js";
import { typeCode } from "../dns/codes.js";
import { makeQuestion } from "../dns/message.js";
import type { Name } from "../dns/name.js";
import { TypeSet } from "../dns/rdata/type-bitmap.js";
import { isAddressRecord, makeRecord, ofType, wireType } from "../dns/record.js";
import { PROTOCOL_LABELS, shapeOf } from "../dnssd/names.js";
import type { CachedRecord } from "../mdns/cache.js";
import { type Catalog, type Offer, offerOf } from "../mdns/catalog.js";
import { LOCAL } from "../mdns/packet.js";
import type { Registry } from "../srp/registry.js";
import { isCopiedTo } from "./copies.js";
import { HOST_TTL_SECONDS, OTHER_TTL_SECONDS, registeredOffer } from "./registered.js";
import type { Residents } from "./residents.js";

/** The home, and the link that it is seen from. */
export interface Vantage {
  readonly link: string;
  readonly directory: Directory;
  readonly registry: Registry;
  readonly residents: Residents;
  scoutOf(link: string | undefined): Scout | undefined;
  /** Whether there is another router, or has been one that may come back. */
  hasCompany(): boolean;
  /** Whether a registered name has yet to be won on this link. */
  isSilentOn(name: Name): boolean;
}

/**
 * What we add to one link's `.local` at one moment: registrations, and the other links' records.
 * It keeps every name as it is, so each can have only one speaker, and the link's own devices come first.
 */
export class LocalView implements Catalog {
  readonly reader: Reader;
  readonly view: View;
  readonly #domain: Name;
  readonly #offers = new Map<string, readonly Offer[]>();
  readonly #standing = new Map<string, readonly Entry[]>();
  readonly #hosts = new Map<string, readonly Entry[]>();

  constructor(
    private readonly vantage: Vantage,
    private readonly now: number,
  ) {
    this.reader = new Reader(vantage.directory);
    this.view = new View(this.reader, { kind: "link", link: vantage.link }, now, "mdns");
    this.#domain = this.view.layout.domain;
  }

  offersAt(name: Name): readonly Offer[] {
    return remember(this.#offers, name.key, () => {
      const filed = name.rebase(LOCAL, this.#domain);
      return filed ? this.#workOut(name, filed) : [];
    });
  }

  /** A guest's device keeps a name on its own link, but cannot take it from the rest of the home. */
  yields(name: Name): boolean {
    const { link, residents } = this.vantage;
    return linkNamed(this.view.layout, link)?.role === "guest" && residents.has(name);
  }

  /** What the other links still say at a name, whether or not it is of use just now. */
  heardElsewhereAt(name: Name): Set<CachedRecord> {
    const filed = name.rebase(LOCAL, this.#domain);
    const claims = filed ? this.reader.claimsAt(filed) : [];
    return new Set(
      claims.flatMap((entry) =>
        entry.heard && this.#isRelayable(entry) && this.view.policy.allows(entry)
          ? entry.heard
          : [],
      ),
    );
  }

  /** The entries of the one speaker for a host or a service. @param filed In the home domain. */
  standingAt(filed: Name): readonly Entry[] {
    return remember(this.#standing, filed.key, () =>
      this.#chooseSpeaker(filed, (entries) => this.#hasItsHost(entries)),
    );
  }

  /** Follows no SRV record, so that a chain of them leads nowhere. */
  #hostAt(filed: Name): readonly Entry[] {
    return remember(this.#hosts, filed.key, () => this.#chooseSpeaker(filed, () => true));
  }

  #workOut(name: Name, filed: Name): Offer[] {
    const { kind } = shapeOf(name, LOCAL);
    if (kind === "types") return this.#types(name, filed);
    if (kind === "browse") {
      const offers = this.reader.claimsAt(filed).filter((entry) => this.#isListed(entry));
      return distinct(
        offers.flatMap((entry) => this.#offerOf(entry)),
        ({ key }) => key,
      );
    }
    const entries = this.standingAt(filed);
    const offers = entries.flatMap((entry) => this.#offerOf(entry));
    return [...offers, ...this.#denial(offers, entries[0])];
  }

  #chooseSpeaker(filed: Name, isSound: (entries: readonly Entry[]) => boolean): readonly Entry[] {
    const { link, residents } = this.vantage;
    const claims = this.reader.claimsAt(filed);
    const name = claims.length > 0 ? filed.rebase(this.#domain, LOCAL) : undefined;
    if (!name) return [];

    const owned = this.view.entriesAt(filed);
    if (owned[0]?.source === "srp") {
      if (this.yields(name)) residents.callOn(name);
      return this.vantage.isSilentOn(name) || this.yields(name) || !isSound(owned) ? [] : owned;
    }
    for (const far of this.#linksClaiming(claims, owned[0]?.link)) {
      const inZone = filed.rebase(this.#domain, far.zone);
      const entries = inZone
        ? this.view.entriesAt(inZone).filter((each) => this.#isRelayable(each))
        : [];
      if (entries.length === 0 || !isSound(entries)) continue;

      const isResident = residents.has(name);
      this.vantage
        .scoutOf(isResident ? link : far.name)
        ?.challengeIfMoved(claims, this.view.layout);
      if (isResident) residents.callOn(name);
      return isResident ? [] : entries;
    }
    return [];
  }

  /** The link that has the name in the home domain comes first, so that DNS and mDNS agree. */
  #linksClaiming(claims: readonly Entry[], owner: string | undefined): Link[] {
    const rank = ({ name, role }: Link): number => (name === owner ? 0 : role === "home" ? 1 : 2);
    return this.view.layout.links
      .filter(({ name }) => claims.some((claim) => claim.link === name && this.#isRelayable(claim)))
      .filter(({ name }) => !isCopiedTo(name, claims, this.view.layout))
      .sort((a, b) => rank(a) - rank(b));
  }

  /** A service whose host's name means another device here would send its clients to that one. */
  #hasItsHost(entries: readonly Entry[]): boolean {
    return entries.every((entry) => {
      const record = entry.heard?.record ?? entry.record;
      if (record.type !== "SRV") return true;
      const host = entry.heard
        ? record.data.target.rebase(LOCAL, this.#domain)
        : record.data.target;
      return !host || this.#hostAt(host).some((each) => haveOneOwner(each, entry));
    });
  }

  #isRelayable({ heard, link }: Entry): boolean {
    return heard !== undefined && link !== this.vantage.link && heard.doomed !== "withdrawn";
  }

  #isListed(pointer: Entry): boolean {
    const record = pointer.heard?.record ?? pointer.record;
    if (record.type !== "PTR" || !(pointer.source === "srp" || this.#isRelayable(pointer)))
      return false;
    const instance = pointer.heard
      ? record.data.target.rebase(LOCAL, this.#domain)
      : record.data.target;
    const isItsService = (entry: Entry): boolean =>
      entry.record.type === "SRV" && haveOneOwner(entry, pointer);
    return (
      instance !== undefined &&
      this.view.policy.allows(pointer) &&
      this.standingAt(instance).some(isItsService)
    );
  }

  /** A relayed record lives no longer than the original, so that no copy can keep itself alive. */
  #offerOf({ record, heard }: Entry): Offer[] {
    if (heard) {
      const ttl = Math.floor((heard.expiresAt - this.now) / 1000);
      return ttl > 0 ? [{ record: { ...heard.record, ttl }, key: heard.key, original: heard }] : [];
    }
    const registration = this.vantage.registry.find(
      record.type === "PTR" ? record.data.target : record.name,
    );
    return registration ? registeredOffer(record, registration, this.now) : [];
  }

  /** For a host or service that we hold, or a far host known to have no address of one family for us. */
  #denial(offers: readonly Offer[], speaker: Entry | undefined): Offer[] {
    const records = offers.map(({ record }) => record);
    const [first] = offers.filter(({ record }) => isAddressRecord(record) || record.type === "SRV");
    if (!first || !speaker) return [];
    const { name, ttl } = first.record;
    if (speaker.heard) {
      const cache = this.vantage.scoutOf(speaker.link)?.querier.cache;
      const [lacking] = (["A", "AAAA"] as const).filter(
        (type) => ofType(records, type).length === 0,
      );
      const question = lacking && makeQuestion(name, lacking);
      const isKnown =
        question && cache && (cache.denies(question) || cache.answersTo(question).length > 0);
      if (!isKnown || first.record.type === "SRV") return [];
    }
    // The form of NSEC that every device reads has no room for a later type (RFC 6762 §6.1).
    if (records.some((record) => typeCode(wireType(record)) > 255)) return [];
    const types = TypeSet.of(records.map(wireType));
    return [
      offerOf(
        makeRecord(name, "NSEC", Math.min(ttl, HOST_TTL_SECONDS), { next: name, types }),
        first.receipt,
      ),
    ];
  }

  /** The types that other links have listed, and those that there is a service of anyway. */
  #types(name: Name, filed: Name): Offer[] {
    const listed = this.reader
      .claimsAt(filed)
      .filter((entry) => this.#isRelayable(entry) && this.view.policy.allows(entry))
      .flatMap((entry) => this.#offerOf(entry));
    const inUse = PROTOCOL_LABELS.flatMap((protocol) =>
      this.reader.childrenOf(this.#domain.prepend(protocol)),
    )
      .filter((type) => this.reader.claimsAt(type).some((entry) => this.#isListed(entry)))
      .flatMap((type) => type.rebase(this.#domain, LOCAL) ?? [])
      .map((target) => offerOf(makeRecord(name, "PTR", OTHER_TTL_SECONDS, { target })));
    return distinct([...listed, ...inUse], ({ key }) => key);
  }
}
