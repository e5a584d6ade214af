/** The lines of dnsmasq's files: `option=field,field`, with quotes and comments. */
import type { Place } from "../core/errors.js";
import { oddityIn } from "../core/typography.js";
import type { SourceFile } from "../dns/zone-file.js";

export interface Field {
  /** Without its quotes, and without the spaces outside them. */
  readonly text: string;
  readonly written: string;
  /** Quotes make text of what looks like a number or an address. */
  readonly isQuoted: boolean;
}

export interface Line extends Place {
  /** As it was written. */
  readonly text: string;
  readonly option: string;
  /** All that follows the `=`. */
  readonly value: string;
  /** The same, split at its commas. */
  readonly fields: readonly Field[];
  /** Why the line cannot be taken at its word. */
  readonly fault?: string;
}

const ESCAPES: Record<string, string> = { t: "\t", n: "\n", r: "\r", b: "\b", e: "\x1b" };

/** One that never closes takes the rest of the line, or each later quote would search it again. */
const QUOTED = /"((?:[^"\\]|\\[^]?)*)("?)/g;

/** A `#` starts a comment only at the start of a word: it also marks a server's port. */
const QUOTED_OR_COMMENT = new RegExp(`${QUOTED.source}|(?:^|\\s)#[^]*`, "g");
const QUOTED_OR_COMMA = new RegExp(`${QUOTED.source}|,`, "g");

/** @param option For a file that holds only the values of one option, as a `dhcp-hostsfile` does. */
export function linesOf({ file, text }: SourceFile, option?: string): Line[] {
  return text.split("\n").flatMap((written, index) => {
    const content = written
      .replace(QUOTED_OR_COMMENT, (part) => (part.startsWith('"') ? part : ""))
      .trim();
    if (content === "") return [];
    const [name = "", ...rest] = option === undefined ? content.split("=") : [option, content];
    const value = rest.join("=").trim();
    return {
      file,
      line: index + 1,
      text: written.trim(),
      option: name.trim().toLowerCase(),
      value: unquote(value),
      fields: value === "" ? [] : splitAtCommas(value).map(fieldOf),
      fault: faultIn(replaceQuoted(content, () => "")),
    };
  });
}

/** @param bare A line without its strings. */
function faultIn(bare: string): string | undefined {
  // Within a value, an apostrophe or a dash may well be meant.
  const [suspect = ""] = /^[^=,]*[^\s -~]|(?:^|[=,])\s*[“”„‘]/.exec(bare) ?? [];
  const unclosed = bare.includes('"') ? "a quotation opens and never closes" : undefined;
  return oddityIn(suspect.replace(/\s/g, "")) ?? unclosed;
}

export function wordsOf({ fields }: Line): string[] {
  return fields.map(({ text }) => text);
}

/** For fields that are one text, in which the spaces around a comma count. */
export function paddedTextsOf(fields: readonly Field[]): string[] {
  return fields.map(({ written }, index) => unquote(index === 0 ? written.trimStart() : written));
}

function splitAtCommas(value: string): string[] {
  const commas = [...value.matchAll(QUOTED_OR_COMMA)].filter(([part]) => part === ",");
  const starts = [0, ...commas.map(({ index }) => index + 1)];
  return starts.map((start, at) => value.slice(start, commas[at]?.index));
}

function fieldOf(written: string): Field {
  return {
    text: unquote(written.trim()),
    written,
    isQuoted: written.includes('"'),
  };
}

function unquote(text: string): string {
  return replaceQuoted(text, (inner) =>
    inner.replace(/\\(["\\tnrbe])/g, (_, letter: string) => ESCAPES[letter] ?? letter),
  );
}

/** Leaves a quotation that never closes as it is. */
function replaceQuoted(text: string, change: (inner: string) => string): string {
  return text.replace(QUOTED, (whole, inner: string, end: string) => (end ? change(inner) : whole));
}
