import fc from "fast-check";
import { expect, test } from "vitest";
import { CompactIndex } from "../../src/core/compact-index.js";
import { Deadlines } from "../../src/core/deadlines.js";
import { VirtualClock } from "../sim/clock.js";

test("each deadline that still stands comes once, at its time, and no timer is left", async () => {
  const step = fc.tuple(fc.nat(20), fc.option(fc.nat(100), { freq: 3 }));
  await fc.assert(
    fc.asyncProperty(fc.array(step, { maxLength: 80, size: "max" }), async (steps) => {
      const clock = new VirtualClock();
      const start = clock.now();
      const [came, expected] = [[], new Map()];
      const deadlines = new Deadlines(clock, (item) => came.push([item, clock.now() - start]));
      for (const [item, time] of steps) {
        if (time === null) deadlines.delete(item);
        else deadlines.set(item, start + time);
        expected.set(item, time);
      }
      await clock.advance(100);
      expect(came.sort()).toEqual([...expected].filter(([, time]) => time !== null).sort());
      expect(clock.pendingTimers).toBe(0);
    }),
  );
});

test("an index keeps its values in order, however many a key has", () => {
  fc.assert(
    fc.property(fc.array(fc.nat(20), { maxLength: 80, size: "max" }), (toggles) => {
      const [index, expected] = [new CompactIndex(), new Set()];
      for (const value of toggles) {
        const action = expected.has(value) ? "delete" : "add";
        index[action]("key", value);
        expected[action](value);
        expect([index.get("key"), index.count("key"), index.first("key")]).toEqual([
          [...expected],
          expected.size,
          [...expected][0],
        ]);
      }
    }),
  );
});
