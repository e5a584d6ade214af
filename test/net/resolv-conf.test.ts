import fc from "fast-check";
import { expect, test } from "vitest";
import { without, withResolvers } from "../../src/net/resolv-conf.js";

const HOME = { servers: ["10.99.0.1"], domains: ["home.arpa"], reverseZones: ["10.in-addr.arpa"] };
const inForce = (text: string) => text.split("\n").filter((line) => /^\s*\w/.test(line));

test("the home's resolver takes the place of the others, and its domain is searched first", () => {
  const text = "domain old\nsearch cafe.example # by DHCP\n nameserver 192.0.2.1\noptions edns0\n";
  expect(inForce(withResolvers(text, "hearth0", HOME))).toEqual([
    "nameserver 10.99.0.1",
    "search home.arpa cafe.example",
    "options edns0",
  ]);
});

test("any file comes back to the byte, whichever of two clients stops first", () => {
  const line = fc.oneof(
    fc.constantFrom("nameserver 192.0.2.1", "search a b\r", "\tdomain c", "# caf\xe9", ""),
    fc.string(),
  );
  const order = fc.shuffledSubarray(["hearth1", "hearth10"], { minLength: 2 });
  fc.assert(
    fc.property(fc.array(line), order, (lines, [first, second]) => {
      const text = lines.join("\n");
      const both = withResolvers(withResolvers(text, "hearth1", HOME), "hearth10", HOME);
      expect(inForce(without(both, first))[0]).toBe("nameserver 10.99.0.1");
      expect(without(without(both, first), second)).toBe(text);
    }),
  );
});
