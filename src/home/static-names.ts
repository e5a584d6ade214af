import type { FixedAddresses } from "../config/settings.js";
import { distinct, groupBy } from "../core/collections.js";
import type { Problem } from "../core/errors.js";
import { isRoutable, scopeOf } from "../core/prefix.js";
import type { Entry } from "../directory/entry.js";
import { type Layout, linkOf } from "../directory/layout.js";
import { isReserved, isShared } from "../directory/ownership.js";
import type { Name } from "../dns/name.js";
import {
  isAddressRecord,
  makeRecord,
  ofType,
  rebaseRecord,
  type ResourceRecord,
} from "../dns/record.js";
import { addressOfReverseName, isReverseName, reverseName } from "../dns/reverse.js";
import { Zone } from "../dns/zone.js";
import type { PlacedRecord } from "../dns/zone-file.js";
import { problemWith, tidyRRsets } from "../dns/zone-rules.js";

import { shapeOf } from "../dnssd/names.js";

const RESERVED = "is left out: the name is reserved";

export interface StaticNames {
  /** In the home domain and the reverse zones, which other sources fill too. */
  readonly entries: readonly Entry[];
  /** Other zones, which the files fill alone. */
  readonly zones: readonly Zone[];
  /** Single names that are in no zone of ours. */
  readonly lone: readonly ResourceRecord[];
  /** The keys of the names that have records in a zone. */
  readonly owners: ReadonlySet<string>;
  /** One for each name. */
  readonly fixed: readonly FixedAddresses[];
  readonly warnings: readonly Problem[];
}

/** Sorts the records of the hosts files and zone files into their zones, and adds their PTRs. */
export function placeStaticNames(
  placed: readonly PlacedRecord[],
  layout: Layout,
  fixed: readonly FixedAddresses[],
): StaticNames {
  const { domain } = layout;
  const warnings: Problem[] = [];
  const records = placed.flatMap((each) => {
    if (!isReserved(layout, each.record.name)) return [each.record];
    warnings.push(problemWith(each, RESERVED));
    return [];
  });
  for (const { name, place } of fixed.filter((each) => isReserved(layout, each.name))) {
    warnings.push({ ...place(), message: `${name.toPlainString()} ${RESERVED}` });
  }

  const soas = ofType(records, "SOA").filter(
    ({ name }) => !name.equals(domain) && !isReverseName(name),
  );
  const apexes = [domain, ...soas.map(({ name }) => name)].sort(
    (a, b) => b.wire.length - a.wire.length,
  );
  const apexOf = ({ name, type }: ResourceRecord): Name | undefined => {
    if (isReverseName(name)) return domain;
    const enclosing = apexes.filter((apex) => name.isWithin(apex));
    // A DS record is the parent's, though it has the child's name.
    const isParents = type === "DS" && enclosing[0]?.equals(name);
    return enclosing[isParents ? 1 : 0] ?? enclosing[0];
  };

  const zones = soas.map((soa) => {
    const own = records.filter(
      (record) => record.type !== "SOA" && apexOf(record)?.equals(soa.name),
    );
    return new Zone(soa, tidyRRsets(own));
  });
  const inDirectory = [
    ...records.filter((record) => apexOf(record)?.equals(domain)),
    ...pointersTo(records, domain),
  ];
  return {
    entries: inDirectory.map((record) => entryOf(record, layout)),
    zones,
    lone: tidyRRsets(records.filter((record) => !apexOf(record))),
    owners: new Set([...records.filter(apexOf), ...inDirectory].map(({ name }) => name.key)),
    fixed: groupBy(fixed, ({ name }) => name.key).map(merged),
    warnings,
  };
}

/** To TOML, a name with a capital or a final dot is another key. */
function merged(spellings: [FixedAddresses, ...FixedAddresses[]]): FixedAddresses {
  const addresses = spellings.flatMap((each) => each.addresses);
  return { ...spellings[0], addresses: distinct(addresses, ({ bytes }) => bytes) };
}

/** An address points to its first name, unless the files give it a record of their own. */
function pointersTo(records: readonly ResourceRecord[], domain: Name): ResourceRecord[] {
  const taken = new Set(records.map(({ name }) => name.key));
  return records.filter(isAddressRecord).flatMap(({ name, ttl, data: { address } }) => {
    const owner = reverseName(address);
    const isOursToName = name.isWithin(domain)
      ? isRoutable(address)
      : scopeOf(address) === "private";
    if (!isOursToName || name.first === "*" || taken.has(owner.key)) return [];
    taken.add(owner.key);
    return [makeRecord(owner, "PTR", ttl, { target: name })];
  });
}

/** For when the home has taken another router's domain. */
export function movedInto(
  domain: Name,
  from: Name,
  placed: readonly PlacedRecord[],
): readonly PlacedRecord[] {
  if (domain.equals(from)) return placed;
  return placed.flatMap((each) => {
    const record = rebaseRecord(each.record, from, domain);
    return record ? { ...each, record } : [];
  });
}

/** Adds other routers' names, strongest first. A name is one router's, though a list may be everyone's. */
export function withFarNames(
  own: StaticNames,
  others: readonly { readonly id: string; readonly records: readonly ResourceRecord[] }[],
  layout: Layout,
): StaticNames {
  if (others.length === 0) return own;
  const [entries, owners] = [[...own.entries], new Set(own.owners)];
  for (const { id, records } of others) {
    const free = records.filter(
      ({ name }) =>
        !isReserved(layout, name) &&
        (!owners.has(name.key) || isShared(shapeOf(name, layout.domain))),
    );
    for (const record of free) {
      owners.add(record.name.key);
      entries.push(entryOf(record, layout, id));
    }
  }
  return { ...own, entries, owners };
}

/** An address on a home link is shown to those who see that link. */
function entryOf(record: ResourceRecord, layout: Layout, owner = ""): Entry {
  const address = isAddressRecord(record) ? record.data.address : addressOfReverseName(record.name);
  const link = address && linkOf(layout, address);
  return {
    record,
    source: "static",
    owner,
    link: link?.role === "home" ? link.name : undefined,
  };
}
