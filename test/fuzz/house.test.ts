import { expect, test } from "vitest";
import { inHouse } from "../../fuzz/house.js";
import { attempt, seedsOf } from "../../fuzz/target.js";
import { targets } from "../../fuzz/targets/home.js";

test("the trunk's seeds reach the registry, and the API's reach the leases", async () => {
  for (const target of [targets.trunk, targets.api])
    for (const seed of seedsOf(target)) await attempt(target, seed);
  await inHouse(async ({ attic }) => {
    expect(attic.hearth.registry.all().map(({ host }) => `${host}`)).toContain("lamp.home.arpa.");
    expect(await attic.client().data("tv.home.arpa", "A")).toHaveLength(1);
  });
});

test("an error that a router has only logged is a fault", async () => {
  await expect(inHouse(async ({ cellar }) => cellar.host.log.error("oh"))).rejects.toThrow("oh");
});
