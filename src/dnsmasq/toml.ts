/** Writes TOML for people to edit. Whatever a string or a comment holds, it stays one. */
import { printable } from "../core/bytes.js";

type Scalar = string | number | boolean;
export type Value = Scalar | readonly Scalar[];

/** A key with no value is not written. */
export type Entry = readonly [key: string, value: Value | undefined, comment?: string];

const WIDTH = 100;

export function comment(text: string): string {
  return `# ${printable(text)}`.trimEnd();
}

/** A comment over as many lines as it needs. */
export function paragraph(text: string): string[] {
  return (text.match(/\S.{0,95}(?= |$)|\S+/g) ?? []).map(comment);
}

/** @param path Empty for the keys at the top of the file. */
export function table(path: readonly string[], entries: readonly Entry[]): string[] {
  const header = path.length > 0 ? ["", `[${path.map(formatKey).join(".")}]`] : [];
  return [...header, ...entries.flatMap(formatEntry)];
}

export function tableIfAny(path: readonly string[], entries: readonly Entry[]): string[] {
  return entries.some(([, value]) => value !== undefined) ? table(path, entries) : [];
}

export function listedTable(name: string, entries: readonly Entry[]): string[] {
  return ["", `[[${name}]]`, ...entries.flatMap(formatEntry)];
}

export function listIfAny(items: readonly string[]): Value | undefined {
  return items.length > 0 ? items : undefined;
}

/** For a key that takes one item or a list. */
export function oneOrList(items: readonly Scalar[]): Value {
  return (items.length === 1 ? items[0] : undefined) ?? items;
}

function formatEntry([key, value, remark]: Entry): string[] {
  if (value === undefined) return [];
  const above = remark === undefined ? [] : [comment(remark)];
  const head = `${formatKey(key)} = `;
  if (typeof value !== "object") return [...above, head + formatScalar(value)];
  const items = value.map(formatScalar);
  const oneLine = `${head}[${items.join(", ")}]`;
  if (oneLine.length <= WIDTH) return [...above, oneLine];
  return [...above, `${head}[`, ...items.map((item) => `  ${item},`), "]"];
}

function formatKey(key: string): string {
  return /^[\w-]+$/.test(key) ? key : formatScalar(key);
}

function formatScalar(value: Scalar): string {
  if (typeof value !== "string") return String(value);
  if (/["\\]/.test(value) && /^[ -&(-~]*$/.test(value)) return `'${value}'`;
  const escape = (character: string): string =>
    character < " "
      ? JSON.stringify(character).slice(1, -1)
      : `\\U${(character.codePointAt(0) ?? 0).toString(16).padStart(8, "0")}`;
  // By way of bytes, which have no half of a surrogate pair.
  const whole = Buffer.from(value).toString();
  return `"${whole.replace(/["\\]/g, "\\$&").replace(/[^ -~\p{L}\p{M}\p{N}]/gu, escape)}"`;
}
