/** The names that devices have while they are connected. */
import type { Visit } from "../away/gateway.js";
import { AWAY_LINK } from "../config/away-names.js";
import { distinct } from "../core/collections.js";
import type { Entry } from "../directory/entry.js";
import { type Layout, linkNamed } from "../directory/layout.js";
import { isReserved } from "../directory/ownership.js";
import { addressRecord, makeRecord } from "../dns/record.js";
import { reverseName } from "../dns/reverse.js";
import type { PlacedRecord } from "../dns/zone-file.js";

/** Short, since the name goes back to any lease at home when the tunnel ends. */
const TTL_SECONDS = 10;

export interface AwayNames {
  /** They join the static names, and so outrank a lease and reach the other routers. */
  readonly placed: readonly PlacedRecord[];
  /** A guest's instead, which stay here, and are shown only to those who see the link. */
  readonly entries: readonly Entry[];
  readonly warnings: readonly string[];
}

export function nameVisitors(
  visits: readonly Visit[],
  layout: Layout,
  statics: readonly PlacedRecord[],
): AwayNames {
  const taken = new Set(visits.length > 0 ? statics.map(({ record }) => record.name.key) : []);
  const warnings: string[] = [];
  const newest = distinct(visits.toReversed(), ({ device }) => device.id).reverse();
  const records = newest.flatMap(({ device: { id }, addresses }) => {
    const name = layout.domain.prepend(id.replace(/[.@].*/, ""));
    if (taken.has(name.key) || isReserved(layout, name)) {
      warnings.push(`The away device ${id} has no name, since ${name.toPlainString()} is taken.`);
      return [];
    }
    taken.add(name.key);
    return addresses.flatMap((address) => [
      addressRecord(name, TTL_SECONDS, address),
      makeRecord(reverseName(address), "PTR", TTL_SECONDS, { target: name }),
    ]);
  });
  if (linkNamed(layout, AWAY_LINK)?.role === "home")
    return { placed: records.map((record) => ({ file: "[away]", record })), entries: [], warnings };
  const entries = records.map((record): Entry => ({
    record,
    source: "static",
    owner: AWAY_LINK,
    link: AWAY_LINK,
  }));
  return { placed: [], entries, warnings };
}
