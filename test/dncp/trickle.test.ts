import { expect, test } from "vitest";
import { Trickle } from "../../src/dncp/trickle.js";
import { World } from "../sim/world.js";

function start(changes = {}) {
  const world = new World();
  const times: number[] = [];
  const settings = { shortestMs: 100, doublings: 3, redundancy: 2, ...changes };
  const trickle = new Trickle(world, settings, () => times.push(world.clock.now()));
  return { trickle, times, clock: world.clock };
}

test("it speaks in the second half of intervals that double up to a limit (RFC 6206 §4.2)", async () => {
  const { times, clock } = start();
  await clock.advance(3100);
  const bounds = [0, 100, 300, 700, 1500, 2300, 3100];
  expect(times).toHaveLength(6);
  for (const [index, time] of times.entries()) {
    expect(time).toBeGreaterThanOrEqual((bounds[index] + bounds[index + 1]) / 2);
    expect(time).toBeLessThan(bounds[index + 1]);
  }
});

test("k agreements silence it for one interval", async () => {
  const { trickle, times, clock } = start();
  trickle.hearAgreement();
  await clock.advance(100);
  trickle.hearAgreement();
  trickle.hearAgreement();
  await clock.advance(200);
  expect(times).toHaveLength(1);
  await clock.advance(400);
  expect(times).toHaveLength(2);
});

test("a reset shortens the interval, and a run of them does not silence it", async () => {
  const { trickle, times, clock } = start();
  await clock.advance(5000);
  times.length = 0;
  for (let count = 0; count < 100; count++) {
    trickle.reset();
    await clock.advance(10);
  }
  expect(times[0]).toBeLessThan(5100);
  expect(times.length).toBeGreaterThanOrEqual(9);
  expect(times.length).toBeLessThanOrEqual(20);
});

test("a keep-alive goes out however many agree (RFC 7787 §6.1.2)", async () => {
  const { trickle, times, clock } = start({ keepAliveMs: 1000 });
  for (let count = 0; count < 530; count++) {
    trickle.hearAgreement();
    trickle.hearAgreement();
    await clock.advance(10);
  }
  expect(times).toHaveLength(5);
  for (const [index, time] of times.entries()) {
    expect(time - (times[index - 1] ?? 0)).toSatisfy((gap) => gap >= 1000 && gap <= 1050);
  }
});
