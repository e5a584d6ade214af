import { expect, test } from "vitest";
import { imported } from "./machine.js";

test("validation and the exceptions from rebinding protection are carried over", () => {
  const { text, notes } = imported(`dnssec
trust-anchor=.,20326,8,2,E06D44B8
trust-anchor=corp.example,1,13,2,AB
stop-dns-rebind
rebind-domain-ok=/plex.direct/.Mine.example/
rebind-domain-ok=other.example`);
  expect(text).toContain(
    '[resolver]\nvalidate = true\nrebinding-exceptions = ["plex.direct", "mine.example", "other.example"]',
  );
  expect(notes.filter(({ line }) => line).map(({ line, fate }) => `${line} ${fate}`)).toEqual([
    "2 needless",
    "3 lost",
    "4 needless",
  ]);
});
