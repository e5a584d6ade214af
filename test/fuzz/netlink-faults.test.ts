// Replies of the kernel's kind that once threw a RangeError, cut down to the part that did it.
import { expect, test } from "vitest";
import { answering } from "../../fuzz/targets/rows.js";
import { hex } from "../../fuzz/target.js";
import { ints } from "../../src/net/native/addon.js";
import { netlinkInterfaces } from "../../src/net/native/interfaces.js";

const message = (type: number, body: string) =>
  Buffer.concat([ints(16 + hex(body).length, type, 0, 0), hex(body)]);
const linksIn = (...messages: Buffer[]) =>
  netlinkInterfaces(answering(Buffer.concat(messages))).read();

const LINK = "00000100 02000000 41000000 00000000";

test("an MTU of two bytes counts as absent", () => {
  expect(linksIn(message(16, `${LINK} 06000400 00050000`))).toMatchObject([{ mtu: 1500 }]);
});

test("an address that has only the first of its lifetimes stays valid", () => {
  const address = message(20, "02180000 02000000 08000100 c0000201 08000600 3c000000");
  const [{ addresses }] = linksIn(message(16, LINK), address);
  expect(addresses[0].lifetimes.validUntil).toBe(Infinity);
  expect(addresses[0].lifetimes.preferredUntil).toBeLessThan(Infinity);
});

test("an error message is a refusal only if it holds a negative errno", () => {
  expect([linksIn(message(2, "00000000")), linksIn(message(2, ""))]).toEqual([[], []]);
  expect(() => linksIn(message(2, "ffffffff"))).toThrow("EPERM");
});
