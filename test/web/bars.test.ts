import fc from "fast-check";
import { expect, test } from "vitest";
import { barsOf } from "../../web/bars.js";
import { sum } from "../../web/words.js";

test("joining steps into bars loses no query, and leaves few enough to see", () => {
  const steps = fc.array(fc.nat(1000), { maxLength: 361, size: "max" });
  fc.assert(
    fc.property(steps, fc.nat(), (counts, start) => {
      const { times, merge } = barsOf(
        counts.map((_, at) => start + 10 * at),
        10,
      );
      expect(sum(merge(counts))).toBe(sum(counts));
      expect(merge(counts)).toHaveLength(times.length);
      expect(times.length).toBeLessThanOrEqual(61);
    }),
  );
});
