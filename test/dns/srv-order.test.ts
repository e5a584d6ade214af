import fc from "fast-check";
import { expect, test } from "vitest";
import { inOrderToTry } from "../../src/dns/srv-order.js";
import { seededRandom } from "../sim/clock.js";
import { records } from "../support/records.js";

const servers = (...data: string[]) => records(data.map((each) => `s. SRV ${each}`).join("\n"));

function shareOfFirstPlaces(...data: string[]) {
  const [all, random, wins] = [servers(...data), seededRandom(2782), data.map(() => 0)];
  for (let n = 0; n < 10_000; n++) wins[all.indexOf(inOrderToTry(all, random)[0])]++;
  return wins.map((count) => count / 10_000);
}

test("every server comes once, and priorities never fall", () => {
  const ranks = fc.array(fc.tuple(fc.nat(3), fc.oneof(fc.nat(2), fc.nat(65_535))));
  fc.assert(
    fc.property(ranks, fc.nat(), (pairs, seed) => {
      const all = servers(...pairs.map((pair, port) => `${pair.join(" ")} ${port} host.`));
      const order = inOrderToTry(all, seededRandom(seed)).map(({ data }) => data);
      expect(order.map(({ port }) => port).sort((a, b) => a - b)).toEqual([...pairs.keys()]);
      expect(order.map(({ priority }) => priority)).toEqual(pairs.map(([rank]) => rank).sort());
    }),
    { seed: 2782 },
  );
});

test("RFC 2782's example: weights of 1 and 3 share the load a quarter to three quarters", () => {
  const [slow, fast, spare] = shareOfFirstPlaces("0 1 9 slow.", "0 3 9 fast.", "1 0 9 spare.");
  expect([slow, fast, spare]).toEqual([expect.closeTo(0.25, 1), expect.closeTo(0.75, 1), 0]);
});

test("no weight is a very small chance beside others, and an even one among its like", () => {
  const [weightless] = shareOfFirstPlaces("0 0 9 a.", "0 99 9 b.");
  expect(weightless).toBeCloseTo(0.01, 2);
  expect(shareOfFirstPlaces("0 0 9 a.", "0 0 9 b.")[0]).toBeCloseTo(0.5, 1);
});

test("a target of the root is no server", () => {
  expect(inOrderToTry(servers("0 0 0 ."), seededRandom(1))).toEqual([]);
});
