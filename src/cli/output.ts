import { printable, UNPRINTABLE } from "../core/bytes.js";
import { Failure } from "../core/errors.js";
import type { ReportFlags } from "./flags.js";

/** Whatever the lines hold, they reach the terminal as text. */
export function print(lines: readonly string[]): void {
  process.stdout.write(lines.map((line) => `${printable(line)}\n`).join(""));
}

export function printJson(value: unknown, { oneLine = false } = {}): void {
  // JSON escapes the C0 controls by itself, but not all that a terminal obeys.
  const escape = (character: string): string =>
    character === "\n" ? character : `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
  const json = JSON.stringify(value, null, oneLine ? undefined : 2);
  process.stdout.write(`${json.replace(UNPRINTABLE, escape)}\n`);
}

/** Lines up rows in columns. */
export function table(rows: readonly (readonly string[])[]): string[] {
  const cells = rows.map((row) => row.map(printable));
  const widths: number[] = [];
  for (const row of cells) {
    for (const [column, cell] of row.entries())
      widths[column] = Math.max(widths[column] ?? 0, widthOf(cell));
  }
  const pad = (cell: string, column: number): string =>
    cell + " ".repeat((widths[column] ?? 0) - widthOf(cell));
  return cells.map((row) => row.map(pad).join("  ").trimEnd());
}

/** Marks take no room of their own, and East Asian scripts and emoji take two columns. */
function widthOf(text: string): number {
  const wide = /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Hangul}\p{Emoji_Presentation}]/gu;
  return Array.from(text.replace(/[\p{M}\p{Cf}]/gu, "").replace(wide, "..")).length;
}

export function count(amount: number, noun: string): string {
  return `${amount} ${noun}${amount === 1 ? "" : "s"}`;
}

/** For a search, which fails if it finds nothing, so that a script can tell. */
export function showFound(
  value: unknown,
  lines: readonly string[],
  otherwise: string,
  { json }: ReportFlags,
): void {
  if (json) printJson(value);
  else if (lines.length > 0) print(lines);
  if (lines.length === 0) throw new Failure(otherwise);
}
