import type { ResourceRecord } from "../dns/record.js";

/** Where names come from, strongest claim first. */
export const SOURCES = ["router", "static", "mdns"] as const;
export type Source = (typeof SOURCES)[number];

/** A record, and where it came from. Its name is in the home domain or a reverse zone. */
export interface Entry {
  readonly record: ResourceRecord;
  readonly source: Source;
  /** Tells rivals of one source apart. For mDNS it is the link, which settles its own conflicts. */
  readonly owner: string;
  /** Absent for what belongs to the home as a whole. */
  readonly link?: string;
  /** By the monotonic clock. Absent for what lasts until it is taken away. */
  readonly life?: { readonly firstHeardAt: number; readonly expiresAt: number };
}

type Claim = Pick<Entry, "source" | "owner">;

export function haveOneOwner(a: Claim, b: Claim): boolean {
  return a.source === b.source && a.owner === b.owner;
}
