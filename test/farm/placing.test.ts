import fc from "fast-check";
import { expect, test } from "vitest";
import { evenOut } from "../../src/placing/name-table.js";
import { Placement } from "../../src/placing/placement.js";
import { headAmong, histogramOf } from "../../src/placing/popularity.js";
import { spreadOf } from "../../src/placing/spread.js";
import { Tally } from "../../src/placing/tally.js";
import { zipfRanks } from "../../src/plan/zipf.js";

const NAMES = Array.from({ length: 20_000 }, (_, n) => `host${n}.example`);
const among = (size: number) =>
  new Placement([...Array(size).keys()], (n) => `10.0.0.${n}:5380`, 7);
const zipfCounts = (size: number) =>
  NAMES.slice(0, size).map((key, rank) => ({ key, times: 1e6 / (rank + 1) }));

test.each([4, 8, 18])(
  "a node that joins %i takes its own share, and nothing else moves",
  (size) => {
    const [before, after] = [among(size), among(size + 1)];
    const moved = NAMES.filter((name) => before.homeOf(name) !== after.homeOf(name));
    expect(new Set(moved.map((name) => after.homeOf(name)))).toEqual(new Set([size]));
    expect((moved.length / NAMES.length) * (size + 1)).toBeCloseTo(1, 0.7);
    const loads = after.nodes.map(
      (node) => NAMES.filter((name) => after.homeOf(name) === node).length,
    );
    expect(spreadOf(loads)).toBeLessThan(0.15);
  },
);

test("a name's neighbours are those that would succeed its home", () => {
  const all = among(8);
  for (const name of NAMES.slice(0, 200)) {
    const [home, next] = all.first(2, name);
    const rest = new Placement(
      all.nodes.filter((node) => node !== home),
      (n) => `10.0.0.${n}:5380`,
      7,
    );
    expect([all.homeOf(name), rest.homeOf(name)]).toEqual([home, next]);
  }
});

test("a streaming count is never too high, and too low by no more than its bound", () => {
  fc.assert(
    fc.property(
      fc.array(fc.nat(40), { size: "large" }),
      fc.integer({ min: 1, max: 12 }),
      (stream, capacity) => {
        const tally = new Tally(capacity);
        for (const key of stream) tally.add(String(key));
        const counts = new Map(tally.atLeast(0).map(({ key, times }) => [Number(key), times]));
        expect(counts.size).toBeLessThanOrEqual(2 * capacity);
        for (const key of new Set(stream)) {
          const shortfall = stream.filter((each) => each === key).length - (counts.get(key) ?? 0);
          expect(shortfall >= 0 && shortfall <= stream.length / capacity).toBe(true);
        }
      },
    ),
  );
});

test("it finds the head of Zipf traffic in a fraction of the room", () => {
  const tally = new Tally(2000);
  for (const rank of zipfRanks({ names: 100_000, queries: 300_000, exponent: 1 }))
    tally.add(String(rank));
  const found = headAmong(tally.atLeast(1), [], 200).filter(({ key }) => Number(key) < 200);
  expect(found.length).toBeGreaterThan(185);
});

test("homes that see only each other's histograms agree on the farm's head", () => {
  const placement = among(8);
  const homes = placement.nodes.map((node) =>
    zipfCounts(10_000).filter(({ key }) => placement.homeOf(key) === node),
  );
  const head = homes.flatMap((own) =>
    headAmong(own, homes.filter((other) => other !== own).map(histogramOf), 2000),
  );
  expect(Math.abs(head.length - 2000)).toBeLessThanOrEqual(4);
  expect(head.filter(({ times }) => times >= 1e6 / 2000).length).toBeGreaterThan(1960);
});

test("the table evens out the popular names, splits one that is too large, and then holds still", () => {
  const [placement, popular] = [among(18), zipfCounts(2000)];
  const table = evenOut(popular, 1.2e7, placement.nodes, (key) => placement.homeOf(key));
  const loadsBy = (homesOf) =>
    placement.nodes.map((node) =>
      popular.reduce(
        (sum, { key, times }) =>
          sum + (homesOf(key).includes(node) ? times / homesOf(key).length : 0),
        0,
      ),
    );
  expect(spreadOf(loadsBy((key) => [placement.homeOf(key)]))).toBeGreaterThan(1);
  expect(spreadOf(loadsBy((key) => table.get(key)))).toBeLessThan(0.1);
  expect(table.get(NAMES[0])).toHaveLength(18);
  expect(evenOut(popular, 1.2e7, placement.nodes, (key) => table.get(key)[0])).toEqual(table);
});
