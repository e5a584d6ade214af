/** Where one zone ends and another begins, as a validator has to see it. */
import type { Policy } from "../directory/policy.js";
import { makeQuestion } from "../dns/message.js";
import type { Name } from "../dns/name.js";
import { type Detour, isZone, type Route, type Routes } from "./routes.js";

/** A zone of ours, or a domain that is sent to other servers. A detour that answers here is no cut. */
export function isCut(route: Route | Detour): boolean {
  return isZone(route) || !route.answerer;
}

/** The cut that a name is at or below. */
export function cutOver(routes: Routes, name: Name, policy: Policy): Route | Detour | undefined {
  return routes.along(makeQuestion(name, "ANY"), policy).find(isCut);
}

/** The cut above the one at this name, whose zone has the DS record (RFC 4035 §3.1.4.1). */
export function parentOf(routes: Routes, name: Name, policy: Policy): Route | Detour | undefined {
  return routes
    .along(makeQuestion(name, "DS"), policy)
    .find((route) => isCut(route) && !route.apex.equals(name));
}

/** Not if a detour takes its apex, since its key could then not be had. */
export function isSigned(routes: Routes, cut: Route | Detour, policy: Policy): cut is Route {
  const forKey = makeQuestion(cut.apex, "DNSKEY");
  return isZone(cut) && cut.signing !== undefined && routes.along(forKey, policy)[0] === cut;
}
