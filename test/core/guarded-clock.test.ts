import { expect, test } from "vitest";
import { guardedClock } from "../../src/daemon/guarded-clock.js";

test("a fault in a timer is logged, and goes no further", () => {
  const logged = [];
  const atOnce = { after: (_, action) => action() };
  guardedClock(atOnce, { error: (text) => logged.push(text) }).after(0, () => JSON.parse("{"));
  expect(logged).toEqual([expect.stringMatching(/^Cannot finish a timed task: SyntaxError/)]);
});
