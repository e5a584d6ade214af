import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { ROOT } from "../support/process.js";

test("no module imports itself by way of others, even for a type", () => {
  const cleared = new Set<string>();
  const cycleFrom = (file: string, trail: string[]): string[] => {
    if (trail.includes(file)) return [...trail.slice(trail.indexOf(file)), file];
    if (cleared.has(file)) return [];
    const imports = readFileSync(join(ROOT, "src", file), "utf8").matchAll(/from "(\..*)\.js";/g);
    for (const [, path] of imports) {
      const cycle = cycleFrom(join(dirname(file), `${path}.ts`), [...trail, file]);
      if (cycle.length > 0) return cycle;
    }
    cleared.add(file);
    return [];
  };
  const files = readdirSync(join(ROOT, "src"), { recursive: true }).filter((file) =>
    file.endsWith(".ts"),
  );
  expect(
    files.map((file) => cycleFrom(file, [])).find((cycle) => cycle.length > 0),
  ).toBeUndefined();
  expect(cleared.size).toBe(files.length);
});
