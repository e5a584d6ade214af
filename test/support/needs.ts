import { describe, test } from "vitest";

/** Tests that need something from the machine. Without it they skip and say why, or in CI fail. */
export function describeIfAvailable(title: string, lacking: string | undefined, body: () => void) {
  if (lacking === undefined) describe(title, body);
  else if (process.env.CI) {
    test(title, () => {
      throw new Error(`CI may not skip these tests, but ${lacking}`);
    });
  } else {
    process.stderr.write(`Skipping "${title}": ${lacking}.\n`);
    test.skip(`${title} (${lacking})`, () => {});
  }
}
