import type { Address } from "../core/address.js";
import { readable } from "../core/bytes.js";
import { distinct } from "../core/collections.js";
import type { Name } from "../dns/name.js";
import { isAddressRecord, type ResourceRecord } from "../dns/record.js";

/** A name for people: UTF-8 as it is, and no final dot. A dot within a label is escaped (RFC 6763 §4.3). */
export function displayName(name: Name): string {
  return name.labels.map((label) => readable(label.replace(/[.\\]/g, "\\$&"))).join(".");
}

/** IPv4 first, and each once. */
export function displayAddresses(addresses: readonly Address[]): string[] {
  return distinct(addresses.toSorted((a, b) => a.family - b.family).map(String), String);
}

export function addressesIn(records: readonly ResourceRecord[]): string[] {
  return displayAddresses(records.filter(isAddressRecord).map(({ data }) => data.address));
}
