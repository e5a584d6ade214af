/** Turns what the schema finds wrong into words that say what to change. */
import type * as z from "zod";
import type { Problem } from "../core/errors.js";
import type { SourceFile } from "../dns/zone-file.js";
import { keysInTable, KNOWN_KEYS } from "./schema.js";
import { type KeyPath, lineOf, valueAt } from "./toml-lines.js";

export interface Complaint {
  readonly path: KeyPath;
  readonly message: string;
}

const KINDS: Record<string, string> = {
  string: "text in quotes",
  boolean: "true or false",
  array: "a list in square brackets",
  object: "a table",
  record: "a table",
};

const LISTS_OF_TABLES = ["upstreams", "devices", "secondaries"];

export function complaintsAbout(issue: z.core.$ZodIssue, document: unknown): Complaint[] {
  const { path } = issue;
  if (issue.code === "unrecognized_keys") {
    return issue.keys.map((key) => ({ path: [...path, key], message: unknownKey(path, key) }));
  }
  return [{ path, message: `${formatPath(path)}: ${explain(issue, valueAt(document, path))}` }];
}

function formatPath(path: KeyPath): string {
  return path.filter((key) => typeof key === "string").join(".");
}

function explain(issue: z.core.$ZodIssue, value: unknown): string {
  if (issue.code === "custom") return issue.message;
  if (value === undefined) return "this must be given";
  if (issue.code === "invalid_value" && issue.values.length > 1) {
    return `this must be ${issue.values.map((each) => JSON.stringify(each)).join(" or ")}`;
  }
  const kind = issue.code === "invalid_type" ? KINDS[issue.expected] : undefined;
  if (kind === undefined) return issue.message;
  const key = issue.path.join();
  return LISTS_OF_TABLES.includes(key) ? `write it as [[${key}]]` : `this must be ${kind}`;
}

function unknownKey(table: KeyPath, key: string): string {
  const opening = `unknown key ${JSON.stringify(key)}`;

  // `[links.eth0.10]` is a table "10" inside a link "eth0", and VLANs are often named so.
  if (table[0] === "links" && /^\d+$/.test(key)) {
    return `${opening}. A name with a dot needs quotes: [links."${String(table[1])}.${key}"]`;
  }
  const elsewhere = KNOWN_KEYS.find((known) => known.key === key);
  if (elsewhere) return `${opening} here. It belongs ${describeTable(elsewhere.table)}`;
  const here = keysInTable(table).map((known) => known.key);
  return `${opening}. Did you mean "${nearest(key, here)}"?`;
}

function describeTable(table: readonly string[]): string {
  if (table.length === 0) return "at the top, before the first table";
  const [first = ""] = table;
  return LISTS_OF_TABLES.includes(first)
    ? `under [[${first}]]`
    : `under [${table.join(".").replace("*", "NAME")}]`;
}

export function nearest(word: string, candidates: readonly string[]): string {
  const distanceTo = (candidate: string): number => editDistance(word.toLowerCase(), candidate);
  return candidates.toSorted((a, b) => distanceTo(a) - distanceTo(b))[0] ?? "";
}

/** Insertions and deletions only, so that swapped letters count for little. */
function editDistance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, index) => index);
  for (let i = 0; i < a.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < b.length; j++) {
      next.push(a[i] === b[j] ? (row[j] ?? 0) : 1 + Math.min(row[j + 1] ?? 0, next[j] ?? 0));
    }
    row = next;
  }
  return row[b.length] ?? 0;
}

/** Finding a line parses the file many times over, so a file full of faults would take minutes. */
const MAX_PLACED = 50;

/** In the order of their lines. Those past the limit follow, with none. */
export function problemsOf(
  { file, text }: SourceFile,
  complaints: readonly Complaint[],
): Problem[] {
  const placed = complaints
    .slice(0, MAX_PLACED)
    .map(({ path, message }) => ({ file, line: lineOf(text, path), message }))
    .sort((a, b) => (a.line ?? 0) - (b.line ?? 0));
  return [...placed, ...complaints.slice(MAX_PLACED).map(({ message }) => ({ file, message }))];
}
