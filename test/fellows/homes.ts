import { simulatedRouters, type Trusting } from "../sim/routers.js";

type Changes = Partial<Record<"attic" | "cellar" | "shed", object>>;

/**
 * lan - attic - spine - cellar - wire - shed - bench, with iot on the cellar. Attic is the primary, and cellar next.
 * The subnets are lan 1, spine 2, iot 3, wire 4 and bench 5.
 */
export function threeInARow(changes: Changes = {}, trust: Trusting = "open") {
  return simulatedRouters(
    {
      attic: { links: ["lan", "spine"], hncp: "priority = 6", ...changes.attic },
      cellar: { links: ["iot", "spine", "wire"], hncp: "priority = 5", ...changes.cellar },
      shed: { links: ["bench", "wire"], ...changes.shed },
    },
    { trust },
  );
}

/** Both on lan (subnet 1), and attic wins every election. */
export function twoOnOneLink(changes: Changes = {}, trust: Trusting = "open") {
  return simulatedRouters(
    {
      attic: { links: ["lan", "iot"], hncp: "priority = 6", ...changes.attic },
      cellar: { links: ["lan", "den"], ...changes.cellar },
    },
    { trust },
  );
}

export const BOTH_WAYS = ["open", "paired"] as const;
