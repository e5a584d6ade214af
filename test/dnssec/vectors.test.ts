import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { Budget } from "../../src/dnssec/budget.js";
import { asFault } from "../../src/dnssec/fault.js";
import { signedSetsOf } from "../../src/dnssec/rrset.js";
import { ZoneKeys } from "../../src/dnssec/zone-keys.js";
import { parseEntries } from "../scenarios/format.js";
import { describeIfAvailable } from "../support/needs.js";
import { lackingVectors, VECTORS } from "../support/samples.js";

describeIfAvailable("Unbound's signature vectors", lackingVectors, () => {
  const folder = join(VECTORS, "signatures");

  // The first entry has the keys. A later one is to fail if its question starts with "bogus".
  test.each(readdirSync(folder).filter((file) => file !== "LICENSE"))("%s", (file) => {
    const [{ answers: keys }, ...cases] = parseEntries(
      readFileSync(join(folder, file), "latin1"),
    ).map(({ message }) => message);
    const holds = (set, by) => {
      try {
        const zone = new ZoneKeys(
          keys[0].name,
          by.map(({ data }) => data),
        );
        return Boolean(
          zone.verify(set, { budget: new Budget(), date: set.signatures[0].data.inception }),
        );
      } catch (error) {
        return !asFault(error);
      }
    };
    expect(cases).not.toEqual([]);
    for (const { questions, answers } of cases) {
      const [set] = signedSetsOf(answers);
      // The vectors state the result when every algorithm has to hold.
      const byAlgorithm = keys.map(({ data }) =>
        holds(
          set,
          keys.filter((key) => key.data.algorithm === data.algorithm),
        ),
      );
      expect(byAlgorithm.every(Boolean), `${questions[0].name}`).toBe(
        questions[0].name.first !== "bogus",
      );
      // In service one is enough (RFC 6840 §5.11).
      expect(holds(set, keys)).toBe(byAlgorithm.includes(true));
    }
  });
});
