import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { ROOT } from "./process.js";

export const CAPTURES = join(ROOT, "test/fixtures/captures");

/** Packets recorded from other implementations, each with the facts that it holds. */
export function captures(name: string) {
  return JSON.parse(readFileSync(join(CAPTURES, `${name}.json`), "utf8"));
}

/** Other projects' test data, which is read where it lies and is not part of this project. */
export const VECTORS = process.env.HEARTH_VECTORS ?? join(ROOT, "../shared/vectors");
export const lackingVectors = existsSync(VECTORS)
  ? undefined
  : `there are no test vectors at ${VECTORS} (set HEARTH_VECTORS)`;

/** One of the samples, with a few bytes changed and perhaps its end cut off. */
export function damaged(samples: Uint8Array[]) {
  const byte = fc.oneof(fc.nat(255), fc.constantFrom(0, 1, 0x3f, 0x40, 0xc0, 0xff));
  return fc
    .tuple(
      fc.constantFrom(...samples),
      fc.array(fc.tuple(fc.nat(), byte), { minLength: 1, maxLength: 4 }),
      fc.option(fc.nat(), { freq: 2 }),
    )
    .map(([sample, changes, cut]) => {
      const bytes = Buffer.from(sample);
      for (const [at, value] of changes) bytes[at % bytes.length] = value;
      return cut === null ? bytes : bytes.subarray(0, cut % bytes.length);
    });
}

/** The text with a few pieces put in, taken out or replaced. */
export function garbled(samples: string[], pieces: string[]) {
  const piece = fc.oneof(
    fc.constantFrom("", ...pieces),
    fc.string({ unit: "binary", maxLength: 2 }),
  );
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(4), piece), { minLength: 1, maxLength: 3 });
  return fc.tuple(fc.constantFrom(...samples), edits).map(([sample, changes]) =>
    changes.reduce((text, [where, length, insert]) => {
      const at = where % (text.length + 1);
      return text.slice(0, at) + insert + text.slice(at + length);
    }, sample),
  );
}
