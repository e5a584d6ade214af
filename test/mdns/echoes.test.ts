import { expect, test } from "vitest";
import { Echoes } from "../../src/mdns/echoes.js";
import { VirtualClock } from "../sim/clock.js";

const packet = (number: number) => Buffer.from(String(number).padEnd(1400));

test("our own packet is known, however much of a socket's buffer was sent while it waited", () => {
  const echoes = new Echoes(new VirtualClock());
  const count = Math.ceil((2 << 20) / packet(0).length);
  for (let number = 0; number < count; number++) echoes.expect(packet(number));
  expect(echoes.recognise(packet(0))).toBe(true);
  expect(echoes.recognise(packet(count))).toBe(false);
});

test("a packet that has not come back in two minutes is forgotten", async () => {
  const clock = new VirtualClock();
  const echoes = new Echoes(clock);
  echoes.expect(packet(0));
  await clock.advance(60_000);
  echoes.expect(packet(1));
  await clock.advance(61_000);
  echoes.expect(packet(2));
  expect([0, 1, 2].map((number) => echoes.recognise(packet(number)))).toEqual([false, true, true]);
});

test("a packet that has come back is known for a further second, whatever is sent meanwhile", async () => {
  const clock = new VirtualClock();
  const echoes = new Echoes(clock);
  echoes.expect(packet(0));
  const verdicts = [];
  for (const ms of [5000, 900, 200]) {
    await clock.advance(ms);
    echoes.expect(packet(ms));
    verdicts.push(echoes.recognise(packet(0)));
  }
  expect(verdicts).toEqual([true, true, false]);
});
