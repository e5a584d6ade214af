import { isAddressRecord, type ResourceRecord } from "../dns/record.js";
import type { CachedRecord } from "../mdns/cache.js";

/** Where names come from, strongest claim first. */
export const SOURCES = ["router", "static", "srp", "dhcp", "mdns"] as const;
export type Source = (typeof SOURCES)[number];

export function outranks(a: Source, b: Source): boolean {
  return SOURCES.indexOf(a) < SOURCES.indexOf(b);
}

/** A record, and where it came from. Its name is in the home domain or a reverse zone. */
export interface Entry {
  readonly record: ResourceRecord;
  readonly source: Source;
  /** Tells rivals of one source apart. For SRP it is the host, for DHCP the device, and for mDNS the link. */
  readonly owner: string;
  /** Absent for what belongs to the home as a whole. */
  readonly link?: string;
  /** For mDNS: the record as the link said it, and its life. Other sources take theirs away in time. */
  readonly heard?: CachedRecord;
  /** It holds a name that was made up for a device, and yields to any that the device gives itself. */
  readonly isStandIn?: boolean;
}

/** Whether the entry is a device's word, which is not taken on trust as a file's is. */
export function isFromDevice({ source }: Entry): boolean {
  return source !== "router" && source !== "static";
}

/** Whether it is known without asking. Of mDNS records, only those that somebody has wanted are. */
export function isStored({ source }: Entry): boolean {
  return source !== "mdns";
}

type Claim = Pick<Entry, "source" | "owner">;

export function haveOneOwner(a: Claim, b: Claim): boolean {
  return a.source === b.source && a.owner === b.owner;
}

export function haveOneAddress({ record: a }: Entry, { record: b }: Entry): boolean {
  return isAddressRecord(a) && isAddressRecord(b) && a.data.address.equals(b.data.address);
}
