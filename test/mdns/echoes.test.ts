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
