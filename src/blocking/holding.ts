import type { BlocklistSettings } from "../config/blocking-schema.js";
import type { RuleTable } from "./rule-table.js";

/** One reading of a list. */
export interface Contents {
  readonly table: RuleTable;
  /** Lines that are neither comments nor rules for whole names. */
  readonly skipped: number;
  readonly firstSkippedLine?: number;
  /** A character in that line that is the likely cause. */
  readonly oddity?: string;
}

/** What there is of a list at the moment. */
export interface Holding {
  readonly contents?: Contents;
  /** The date on which the contents were last known to be the source's. */
  readonly updatedAt?: number;
  /** Why the last attempt failed. */
  readonly error?: string;
}

export interface ListStatus {
  readonly name: string;
  readonly source: string;
  readonly entries: number;
  readonly skipped: number;
  /** Empty for a list that holds for every client. */
  readonly links: readonly string[];
  readonly updatedAt: string | null;
  readonly error: string | null;
}

export function listStatus(
  list: BlocklistSettings,
  { contents, updatedAt, error }: Holding = {},
): ListStatus {
  return {
    name: list.name,
    source: shownSource(list),
    entries: contents?.table.size ?? 0,
    skipped: contents?.skipped ?? 0,
    links: list.links ?? [],
    updatedAt: updatedAt === undefined ? null : new Date(updatedAt).toISOString(),
    error: error ?? null,
  };
}

/** A subscriber's key may be in the URL, before its host or in its query. */
export function shownSource({ source, isUrl }: BlocklistSettings): string {
  if (!isUrl) return source;
  const { origin, pathname, search } = new URL(source);
  return `${origin}${pathname}${search === "" ? "" : "?..."}`;
}
