/** The provider's own zones: its domain, the reverse zones of its prefixes, and a catalog of the homes' zones. */
import { hash } from "node:crypto";
import type { ProviderSettings } from "../config/provider-schema.js";
import type { Address } from "../core/address.js";
import type { Stop } from "../core/stop.js";
import { tlsaName } from "../delegation/certificates.js";
import { keyRecord } from "../delegation/client-key.js";
import { DERP_SERVICE } from "../delegation/derp.js";
import { makeTemplate } from "../delegation/template.js";
import type { ZoneData } from "../dns/authority.js";
import { Name } from "../dns/name.js";
import { unpackRecords } from "../dns/packed.js";
import {
  addressRecord,
  type DataOf,
  makeRecord,
  type RecordOf,
  type ResourceRecord,
} from "../dns/record.js";
import { reverseZones } from "../dns/reverse.js";
import { Zone } from "../dns/zone.js";
import type { PublicKey } from "../dnssec/keys.js";
import type { Steps } from "../transfer/edition.js";
import type { ZoneSource } from "../transfer/primary.js";
import type { Holdings } from "./holdings.js";
import { type Holding, isDelegated } from "./rows.js";

export const DELEGATION_TTL_SECONDS = 300;
const INVALID = Name.parse("invalid");

/** What the zones say of this server. */
interface Whereabouts {
  readonly addresses: readonly Address[];
  readonly port: number;
  readonly key: PublicKey;
  readonly tls?: { readonly port: number; readonly association: DataOf<"TLSA"> };
}

/** Its delegations are worked out as they are asked for, so that a new home costs nothing here. */
export class ParentZone implements ZoneData {
  constructor(
    readonly own: Zone,
    private readonly holdings: Holdings,
    private readonly servers: readonly Name[],
  ) {}

  get soa(): RecordOf<"SOA"> {
    return this.own.soa;
  }

  recordsAt(name: Name): readonly ResourceRecord[] {
    const holding = this.holdings.get(name);
    if (!holding || !isDelegated(holding) || name.equals(this.soa.name))
      return this.own.recordsAt(name);
    const servers = this.servers.map((target) =>
      makeRecord(name, "NS", DELEGATION_TTL_SECONDS, { target }),
    );
    return [...servers, ...unpackRecords(holding.isUnsigned ? "" : (holding.digests ?? ""))];
  }

  isEmptyNonTerminal(name: Name): boolean {
    return this.own.isEmptyNonTerminal(name) || this.holdings.hasAnyBelow(name);
  }
}

export class ParentZones implements ZoneSource {
  /** RFC 9432. It is no name of the DNS, and only secondaries are shown it. */
  catalog = INVALID;
  #zones = new Map<string, ParentZone>();
  readonly #listeners = new Set<() => void>();

  constructor(private readonly holdings: Holdings) {}

  get apexes(): Name[] {
    return Array.from(this.#zones.values(), ({ soa }) => soa.name);
  }

  configure({ domain, server, nameServers, pools }: ProviderSettings, here: Whereabouts): void {
    const ttl = DELEGATION_TTL_SECONDS;
    const ofServer = [
      ...here.addresses.map((address) => addressRecord(server, ttl, address)),
      keyRecord(server, "KEY", here.key),
      ...(here.tls
        ? [makeRecord(tlsaName(server, here.tls.port), "TLSA", ttl, here.tls.association)]
        : []),
      makeRecord(domain.prepend(...DERP_SERVICE), "SRV", ttl, {
        priority: 0,
        weight: 0,
        port: here.port,
        target: server,
      }),
    ];
    const zones = [domain, ...pools.flatMap(reverseZones)].map((apex) => {
      const { soa, records } = makeTemplate(apex, nameServers, domain.prepend("hostmaster"));
      const own = new Zone(soa, [
        ...records,
        ...ofServer.filter(({ name }) => name.isWithin(apex)),
      ]);
      return [apex.key, new ParentZone(own, this.holdings, nameServers)] as const;
    });
    this.#zones = new Map(zones);
    this.catalog = INVALID.prepend(...domain.labels, "catalog");
    this.touch();
  }

  /** The nearest at or above a name. */
  over(name: Name): ParentZone | undefined {
    return this.#zones.get(name.key) ?? (name.isRoot ? undefined : this.over(name.parent));
  }

  /** A delegation, or a member of the catalog, has changed. */
  touch(): void {
    for (const listener of this.#listeners) listener();
  }

  has(apex: Name): boolean {
    return this.#zones.has(apex.key) || apex.equals(this.catalog);
  }

  onChange(listener: () => void): Stop {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  *read(apex: Name): Steps<ResourceRecord[]> {
    const zone = this.#zones.get(apex.key);
    const records = zone
      ? zone.own.names().flatMap((name) => zone.own.recordsAt(name))
      : headOfCatalog(apex);
    for (const holding of this.holdings.all()) {
      const child = Name.parse(holding.apex);
      if (!zone && holding.zone !== undefined) records.push(memberOfCatalog(apex, holding));
      if (zone && isDelegated(holding) && this.over(child.parent) === zone)
        records.push(...zone.recordsAt(child));
      yield;
    }
    return records;
  }
}

function headOfCatalog(apex: Name): ResourceRecord[] {
  const { soa, records } = makeTemplate(apex, [INVALID], INVALID);
  return [soa, ...records, makeRecord(apex.prepend("version"), "TXT", 0, { strings: ["2"] })];
}

/** With its owner in the label, so that a secondary starts afresh with a zone that changes hands (§5.6). */
function memberOfCatalog(catalog: Name, { apex, owner }: Holding): ResourceRecord {
  const label = hash("sha256", `${owner} ${apex}`, "hex").slice(0, 24);
  return makeRecord(catalog.prepend(label, "zones"), "PTR", 0, { target: Name.parse(apex) });
}
