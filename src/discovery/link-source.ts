import type { Stop } from "../core/stop.js";
import type { Directory } from "../directory/directory.js";
import type { Entry } from "../directory/entry.js";
import { isOnLink, type Link } from "../directory/layout.js";
import { isForbidden } from "../directory/ownership.js";
import type { Name } from "../dns/name.js";
import { isAddressRecord, makeRecord, mapDataNames, type ResourceRecord } from "../dns/record.js";
import { addressOfReverseName, reverseName } from "../dns/reverse.js";
import { shapeOf, typeNamed } from "../dnssd/names.js";
import type { CachedRecord } from "../mdns/cache.js";
import { LOCAL } from "../mdns/packet.js";
import type { Querier } from "../mdns/querier.js";

/** These would let a device shape the zone itself (RFC 8766 §5.5.3, §6.3). */
const ZONE_TYPES = new Set(["SOA", "NS", "DS", "DNAME", "NSEC", "NSEC3", "RRSIG", "DNSKEY"]);

/** Keeps the directory in step with a link's mDNS cache, until stopped. */
export function mirrorLink(querier: Querier, link: Link, directory: Directory): Stop {
  const { domain } = directory.layout;
  const mirrored = new Map<CachedRecord, readonly Entry[]>();

  const add = (cached: CachedRecord): void => {
    const record = translate(cached.record, link, domain);
    if (!record || isForbidden(directory.layout, record.name)) return;
    const forward = { ...record, name: directory.shared(record.name) };
    const reverse = reverseOf(cached.record, link);
    const records = reverse ? [forward, reverse] : [forward];
    const entries = records.map((each): Entry => ({
      record: each,
      source: "mdns",
      owner: link.name,
      link: link.name,
      heard: cached,
    }));
    mirrored.set(cached, entries);
    directory.add(entries);
  };

  querier.cache.all().forEach(add);
  const stopObserving = querier.observe((change, cached) => {
    if (change === "added") add(cached);
    else if (change === "doomed" || change === "rescued")
      mirrored.get(cached)?.forEach(({ record }) => directory.touch(record.name));
    else if (change === "removed") {
      directory.delete(mirrored.get(cached) ?? []);
      mirrored.delete(cached);
    }
  });
  return () => {
    stopObserving();
    for (const entries of mirrored.values()) directory.delete(entries);
  };
}

/** Moves a record out of `.local` (RFC 8766 §5.5), or gives nothing if it has no place outside. */
function translate(record: ResourceRecord, link: Link, domain: Name): ResourceRecord | undefined {
  const isLocal = record.name.isWithin(LOCAL);
  if (!(isLocal ? isWellFormed(record) : isOwnReverse(record, link))) return undefined;
  const name = isLocal ? record.name.rebase(LOCAL, domain) : record.name;
  const translated = mapDataNames(record, (target) =>
    target.isWithin(LOCAL) ? target.rebase(LOCAL, link.zone) : target,
  );
  return name && translated && { ...translated, name };
}

function isWellFormed(record: ResourceRecord): boolean {
  const { name, type } = record;
  if (ZONE_TYPES.has(type) || name.equals(LOCAL) || name.first === "*") return false;
  const shape = shapeOf(name, LOCAL);
  switch (shape.kind) {
    case "types":
      return record.type === "PTR" && typeNamed(record.data.target, LOCAL) !== undefined;
    case "browse": {
      const target = record.type === "PTR" ? shapeOf(record.data.target, LOCAL) : undefined;
      return target?.kind === "instance" && target.type === shape.type;
    }
    default:
      return shape.kind !== "metadata" && shape.kind !== "branch";
  }
}

/** A link speaks only for the addresses of its own subnets (RFC 8766 §5.4). */
function isOwnReverse({ name, type }: ResourceRecord, link: Link): boolean {
  const address = addressOfReverseName(name);
  return type === "PTR" && address !== undefined && isOnLink(link, address);
}

/** Many devices never answer reverse queries, but their address records say the same. */
function reverseOf(record: ResourceRecord, link: Link): ResourceRecord | undefined {
  if (!isAddressRecord(record) || !isOnLink(link, record.data.address)) return undefined;
  const target = record.name.rebase(LOCAL, link.zone);
  return target && makeRecord(reverseName(record.data.address), "PTR", record.ttl, { target });
}
