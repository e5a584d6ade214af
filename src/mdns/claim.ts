import type { Name } from "../dns/name.js";
import { recordKey, type ResourceRecord } from "../dns/record.js";
import type { Offer } from "./catalog.js";
import type { Receipt } from "./tsr.js";

/** A registered name that we want, or hold, on one link. */
export interface Claim {
  readonly name: Name;
  /** Its records, as far as this link may see them. */
  readonly offers: readonly Offer[];
  /** The keys of all its records. One that this link is not shown is still no rival. */
  readonly keys: ReadonlySet<string>;
  readonly receipt: Receipt;
}

/** Whether a record at the claimed name shows that somebody else is using it. */
export function isForeign(record: ResourceRecord, { keys }: Claim): boolean {
  return record.ttl > 0 && record.type !== "NSEC" && !keys.has(recordKey(record));
}
