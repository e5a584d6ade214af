import { InputError, type Place } from "../core/errors.js";
import { parseZoneFile, type PlacedRecord, type ZoneFileOptions } from "../dns/zone-file.js";
import type { InlineRecord } from "./settings.js";

/** Reads `records` as one zone file, whose places are the settings file's. @throws InputError */
export function parseInlineRecords(
  items: readonly InlineRecord[],
  options: ZoneFileOptions,
): PlacedRecord[] {
  const file = items[0]?.file ?? "";
  const text = items.map((item) => item.text).join("\n");
  const itemOnLine = items.flatMap((item) => item.text.split(/\r\n?|\n/).map(() => item));
  const lineOf = (place: Place): number | undefined =>
    place.file === file ? itemOnLine[(place.line ?? 0) - 1]?.place().line : place.line;

  try {
    return parseZoneFile({ file, text }, options).map((placed) => ({
      file: placed.file,
      record: placed.record,
      // Finding a line is slow, so it waits for a complaint.
      get line() {
        return lineOf(placed);
      },
    }));
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    throw new InputError(error.problems.map((problem) => ({ ...problem, line: lineOf(problem) })));
  }
}
