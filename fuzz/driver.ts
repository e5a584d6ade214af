// What libFuzzer calls. An input's first byte picks the target, so one process serves an area.
import { createHash } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { attempt, type Targets } from "./target.js";

/** Faults are kept in `folder`, the shortest input for each place, and the run goes on. */
export function driver(targets: Targets, chosen: readonly string[], folder: string) {
  const table = Object.entries(targets).map(([name, target]) => ({ name, target, runs: 0 }));
  const shortest = new Map<string, number>();
  let total = 0;

  function keep(name: string, input: Buffer, error: unknown): void {
    const story = (error instanceof Error && error.stack) || String(error);
    const place = story.match(/^ +at .*/gm)?.slice(0, 2) ?? [];
    const file = `${name}-${createHash("sha256").update(place.join()).digest("hex").slice(0, 8)}`;
    if (input.length >= (shortest.get(file) ?? Infinity)) return;
    shortest.set(file, input.length);
    writeFileSync(join(folder, "faults", file), input);
    writeFileSync(join(folder, "faults", `${file}.txt`), story);
  }

  return (data: Buffer): Promise<unknown> | undefined => {
    const row = table[(data[0] ?? 0) % table.length];
    if (!row || !chosen.includes(row.name)) return undefined;
    row.runs++;
    // libFuzzer ends the process itself, so there is no last moment at which to write this.
    if (++total % (total < 10_000 ? 100 : 1000) === 0)
      writeFileSync(join(folder, "runs"), table.map((each) => `${each.name} ${each.runs}`).join());
    const input = Buffer.from(data.subarray(1));
    try {
      const outcome = attempt(row.target, Buffer.from(input));
      if (outcome instanceof Promise)
        return outcome.catch((error: unknown) => keep(row.name, input, error));
    } catch (error) {
      keep(row.name, input, error);
    }
    return undefined;
  };
}
