import fc from "fast-check";
import { expect, test } from "vitest";
import { regrant } from "../../web/grants.js";

const LINKS = [
  { name: "lan0", role: "home" },
  { name: "iot0", role: "home" },
  { name: "shed0@cellar", role: "home" },
  { name: "guest0", role: "guest" },
] as const;
const TYPES = ["_ipp._tcp", "_raop._tcp"];

const viewer = (link: string, sees: string[]) => {
  const { role } = LINKS.find(({ name }) => name === link);
  return { link, role, sees, isAdjusted: false, reach: {} };
};

function reachOf(sees: string[], { name, role }) {
  const types = sees
    .map((grant) => grant.split("/"))
    .filter(([link]) => link === name || (link === "*" && role === "home"))
    .map(([, type]) => type);
  return types.includes(undefined) ? "all" : TYPES.filter((type) => types.includes(type));
}

test.each([
  ["lan0", ["*"], "iot0", [], ["shed0@cellar"]],
  ["lan0", ["*"], "iot0", "all", ["*"]],
  ["lan0", ["*"], "guest0", ["_ipp._tcp"], ["*", "guest0/_ipp._tcp"]],
  ["guest0", ["*/_ipp._tcp"], "iot0", TYPES, ["*/_ipp._tcp", "iot0/_raop._tcp"]],
  ["guest0", ["gone0"], "iot0", "all", ["gone0", "iot0"]],
] as const)("%s with %j, given on %s %j, has %j", (link, sees, target, reach, expected) => {
  expect(regrant(LINKS, viewer(link, [...sees]), target, reach)).toEqual(expected);
});

test("a change to one square of the grid changes no other", () => {
  const grants = ["*", ...LINKS.map(({ name }) => name)].flatMap((link) => [
    link,
    ...TYPES.map((type) => `${link}/${type}`),
  ]);
  const reaches = fc.oneof(fc.constant("all" as const), fc.subarray(TYPES));
  fc.assert(
    fc.property(fc.subarray(grants), fc.constantFrom(...LINKS), reaches, (sees, target, reach) => {
      const after = regrant(LINKS, viewer("guest0", sees), target.name, reach);
      for (const link of LINKS) {
        expect(reachOf(after, link)).toEqual(link === target ? reach : reachOf(sees, link));
      }
    }),
  );
});
