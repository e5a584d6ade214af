import type { Policy } from "../directory/policy.js";
import type { Answerer } from "../discovery/answerer.js";
import { answerFromZone, type ZoneData } from "../dns/authority.js";
import type { Name } from "../dns/name.js";
import type { ForwardedQuery } from "../resolver/forwarder.js";
import { emptyZone, isStrayDomainEnumeration } from "./local-zones.js";

export interface Route {
  readonly apex: Name;
  readonly answerer: Answerer;
  /** A viewer who is not admitted is routed as if the zone were not there. */
  readonly admits?: (policy: Policy) => boolean;
  /**
   * Who answers for the DS record at the apex, which belongs to the zone above. A validator needs
   * the real `arpa` zone's word that `home.arpa` is unsigned (RFC 8375 §4).
   */
  readonly parent?: "ours" | "upstream";
}

export function routeToZone(zone: ZoneData): Route {
  return { apex: zone.soa.name, answerer: (question) => answerFromZone(zone, question) };
}

/** Which of our zones a name is in (draft-ietf-homenet-simple-naming §6). */
export class Routes {
  readonly #byApex: ReadonlyMap<string, Route>;

  /** Of two routes with one apex, the later is kept. */
  constructor(routes: readonly Route[] = []) {
    this.#byApex = new Map(routes.map((route) => [route.apex.key, route]));
  }

  /** Gives nothing for a query that goes upstream. */
  find({ question, dnssecOk }: ForwardedQuery, policy: Policy): Answerer | undefined {
    for (const route of this.#enclosing(question.name)) {
      if (route.admits?.(policy) === false) continue;
      const isParents = question.type === "DS" && route.apex.equals(question.name);
      if (isParents && route.parent === "ours") continue;
      return isParents && route.parent === "upstream" && dnssecOk ? undefined : route.answerer;
    }
    if (!isStrayDomainEnumeration(question.name)) return undefined;
    return routeToZone(emptyZone(question.name.parent)).answerer;
  }

  hasZone(apex: Name): boolean {
    return this.#byApex.has(apex.key);
  }

  /** Whether the name is in a zone that is ours for every client. */
  isOurs(name: Name): boolean {
    return this.#enclosing(name).some(({ admits }) => !admits);
  }

  /** Nearest first. */
  #enclosing({ key }: Name): Route[] {
    const routes: Route[] = [];
    for (let at = 0; at < key.length; at += 1 + key.charCodeAt(at)) {
      const route = this.#byApex.get(key.slice(at));
      if (route) routes.push(route);
    }
    return routes;
  }
}
