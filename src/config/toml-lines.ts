import { parse } from "smol-toml";

export type KeyPath = readonly PropertyKey[];

export function valueAt(document: unknown, path: KeyPath): unknown {
  return path.reduce(
    (value, key) =>
      typeof value === "object" && value !== null && Object.hasOwn(value, key)
        ? (value as Record<PropertyKey, unknown>)[key]
        : undefined,
    document,
  );
}

/**
 * The line of a key in a valid document. The parser keeps no positions, so this looks for the
 * shortest run of first lines that already holds the key. A missing key gives its table's line.
 */
export function lineOf(text: string, path: KeyPath): number | undefined {
  const lines = text.split("\n");
  const value = valueAt(parse(text), path);
  if (path.length === 0) return undefined;
  if (value === undefined) return lineOf(text, path.slice(0, -1));

  /** The document up to the end of whatever statement line `count` is part of. */
  const through = (count: number): unknown => {
    try {
      return parse(lines.slice(0, count).join("\n"));
    } catch {
      return undefined;
    }
  };
  const holdsKey = (count: number): boolean => {
    let document: unknown;
    while ((document = through(count)) === undefined) {
      // No statement ends at a list's item, and trying each of thousands would take minutes.
      do count++;
      while (/^\s*(["']).*\1,\s*$/.test(lines[count - 1] ?? ""));
    }
    return valueAt(document, path) !== undefined;
  };

  let [before, first] = [0, lines.length];
  while (first - before > 1) {
    const middle = (before + first) >> 1;
    if (holdsKey(middle)) first = middle;
    else before = middle;
  }

  // In an array over several lines, an item is found by its text.
  if (typeof value !== "string" || typeof path.at(-1) !== "number") return first;
  const quoted = [JSON.stringify(value), `'${value}'`];
  const offset = lines.slice(first - 1).findIndex((line) => quoted.some((q) => line.includes(q)));
  return first + Math.max(0, offset);
}
