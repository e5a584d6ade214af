import type { ListStatus } from "../blocking/holding.js";
import { table } from "./output.js";

/** With a blank line before it. A daemon of an earlier version reports no lists. */
export function describeBlocklists(lists: readonly ListStatus[] = []): string[] {
  if (lists.length === 0) return [];
  const rows = lists.map(({ name, entries, skipped, links, updatedAt, source }) => [
    name,
    String(entries),
    String(skipped),
    links.join(", ") || "all",
    updatedAt?.replace(/T(\d+:\d+).*/, " $1 UTC") ?? "not yet",
    source,
  ]);
  return [
    "",
    ...table([["BLOCKLIST", "ENTRIES", "SKIPPED", "LINKS", "UPDATED", "SOURCE"], ...rows]),
    ...lists.flatMap(({ name, error }) =>
      error === null ? [] : `Blocklist ${name} could not be updated: ${error}.`,
    ),
  ];
}
