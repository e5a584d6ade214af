/** How much of a name each server is shown (RFC 9156 §2.3). */
import type { Name } from "../../dns/name.js";

const MAX_STEPS = 10;
const SINGLE_LABEL_STEPS = 4;

/** The ancestor to ask about next, or nothing once it is time for the name itself. */
export function nextAncestor(name: Name, shownDepth: number, stepsTaken: number): Name | undefined {
  const hidden = name.depth - shownDepth;
  const stride =
    stepsTaken < SINGLE_LABEL_STEPS ? 1 : Math.floor(hidden / Math.max(1, MAX_STEPS - stepsTaken));
  const ancestor = name.suffix(shownDepth + Math.max(1, stride));
  // Labels such as `_tcp` are never where one party's zone ends and another's begins.
  return ancestor.equals(name) || ancestor.first.startsWith("_") ? undefined : ancestor;
}
