/** Reads the lists as start-up would, with no download. */
import { statSync } from "node:fs";
import { type Holding, type ListStatus, listStatus } from "../../blocking/holding.js";
import type { BlocklistSettings } from "../../config/blocking-schema.js";
import type { Settings } from "../../config/settings.js";
import { readTextFile } from "../../config/text-file.js";
import { parseAuthorities } from "../../config/tls-files.js";
import { InputError, messageOf, type Problem } from "../../core/errors.js";
import { type Layout, linkNamed } from "../../directory/layout.js";
import { ListCopy } from "./list-copy.js";
import { readListFile } from "./read-list.js";

/** @throws InputError for a file that is missing, or is not a list. */
export async function checkBlocklists(
  { blocking, stateDir }: Settings,
  layout: Layout,
  settingsFile: string,
): Promise<{ lists: ListStatus[]; warnings: Problem[] }> {
  if (blocking.tlsCaFile) parseAuthorities(readTextFile(blocking.tlsCaFile));
  const lists: ListStatus[] = [];
  const errors: Problem[] = [];
  const warnings: Problem[] = [];
  for (const list of blocking.lists) {
    const holding = list.isUrl ? await copyOf(list, stateDir) : await fileOf(list);
    lists.push(listStatus(list, holding));
    if (holding.error) errors.push({ file: list.source, message: holding.error });
    if (!list.isUrl) warnings.push(...warningsOf(list.source, holding));
    for (const link of list.links ?? []) {
      if (linkNamed(layout, link) || link.includes("@")) continue;
      const message = `blocklist ${list.name} is for ${link}, which is not a link at the moment`;
      warnings.push({ file: settingsFile, message });
    }
  }
  if (errors.length > 0) throw new InputError(errors);
  return { lists, warnings };
}

async function fileOf(list: BlocklistSettings): Promise<Holding> {
  try {
    const contents = await readListFile(list.source, list);
    return { contents, updatedAt: statSync(list.source).mtimeMs };
  } catch (error) {
    return { error: messageOf(error) };
  }
}

/** One that cannot be read is no fault of the settings: the daemon downloads another. */
async function copyOf(list: BlocklistSettings, stateDir: string): Promise<Holding> {
  const copy = await new ListCopy(stateDir, list).read().catch(() => undefined);
  return { contents: copy?.contents, updatedAt: copy?.receipt.date };
}

function warningsOf(file: string, { contents }: Holding): Problem[] {
  if (!contents) return [];
  const { table, skipped, firstSkippedLine: line, oddity } = contents;
  const others = skipped > 1 ? ` (${skipped} such lines in all)` : "";
  const message = `this does not block or except a whole name, and is skipped${others}${oddity ? `: ${oddity}` : ""}`;
  return [
    ...(skipped > 0 ? [{ file, line, message }] : []),
    ...(table.size === 0 ? [{ file, message: "this list has no entries" }] : []),
  ];
}
