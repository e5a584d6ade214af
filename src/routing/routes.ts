import type { Policy } from "../directory/policy.js";
import type { View } from "../directory/view.js";
import type { Answerer } from "../discovery/answerer.js";
import { answerFromZone, type ZoneData } from "../dns/authority.js";
import { makeQuestion, type Question } from "../dns/message.js";
import type { Name } from "../dns/name.js";
import type { ResolverQuery } from "../resolver/query.js";
import { emptyZone, isStrayDomainEnumeration } from "./local-zones.js";

export interface Route {
  readonly apex: Name;
  readonly answerer: Answerer;
  /** A viewer who is not admitted is routed as if the zone were not there. */
  readonly admits?: (policy: Policy) => boolean;
  /** For a zone that answers everyone, but whose name tells of a link: who may be led to it. */
  readonly isKnownTo?: (policy: Policy) => boolean;
  /**
   * Who answers for the DS record at the apex, which belongs to the zone above. A validator needs
   * the real `arpa` zone's word that `home.arpa` is unsigned (RFC 8375 §4).
   */
  readonly parent?: "ours" | "upstream";
  /** Absent for a zone that is not signed. In an "open" one, a link may have more than is known. */
  readonly signing?: "open" | "complete";
  /** Any client may transfer it. Its answerer takes AXFR as a question, and gives every record. */
  readonly isListed?: boolean;
  /** The names that may have stored records. Absent for a zone that cannot be transferred. */
  readonly storedNames?: (view: View) => Name[];
}

/** Takes some of the questions at and below a name away from whatever would have had them. */
export interface Detour extends Pick<Route, "apex" | "admits" | "isKnownTo"> {
  readonly takes: (question: Question, apex: Name) => boolean;
  /** Absent to send them upstream. */
  readonly answerer?: Answerer;
}

export function routeToZone(zone: ZoneData): Route {
  return { apex: zone.soa.name, answerer: (question) => answerFromZone(zone, question) };
}

/** Gives the signed answerer for a query with DO, or nothing where the answer goes unsigned. */
export type Seal = (routes: Routes, question: Question, policy: Policy) => Answerer | undefined;

/** Which of our zones a name is in (draft-ietf-homenet-simple-naming §6). */
export class Routes {
  readonly #byApex = new Map<string, (Route | Detour)[]>();
  #nested?: readonly (Route | Detour)[];

  /** Of two routes with one apex, the later is kept. Detours go before it, the later ones first. */
  constructor(
    routes: readonly Route[] = [],
    detours: readonly Detour[] = [],
    private readonly seal?: Seal,
  ) {
    for (const route of routes) this.#byApex.set(route.apex.key, [route]);
    for (const detour of detours) {
      const { key } = detour.apex;
      this.#byApex.set(key, [detour, ...(this.#byApex.get(key) ?? [])]);
    }
  }

  /** Gives nothing for a query that goes upstream. */
  find({ question, dnssecOk }: ResolverQuery, policy: Policy): Answerer | undefined {
    const signed = dnssecOk ? this.seal?.(this, question, policy) : undefined;
    if (signed) return signed;
    for (const route of this.#enclosing(question)) {
      if (route.admits?.(policy) === false) continue;
      if (isDetour(route)) return route.answerer;
      const isParents = question.type === "DS" && route.apex.equals(question.name);
      if (isParents && route.parent === "ours") continue;
      return isParents && route.parent === "upstream" && dnssecOk ? undefined : route.answerer;
    }
    if (!isStrayDomainEnumeration(question.name)) return undefined;
    return routeToZone(emptyZone(question.name.parent)).answerer;
  }

  hasZone(apex: Name): boolean {
    return this.zoneAt(apex) !== undefined;
  }

  zoneAt(apex: Name): Route | undefined {
    return this.#byApex.get(apex.key)?.find(isZone);
  }

  get zones(): Route[] {
    return [...this.#byApex.values()].flatMap((atApex) => atApex.filter(isZone));
  }

  /** Those that would take the question from this viewer, nearest first. */
  along(question: Question, policy: Policy): (Route | Detour)[] {
    return this.#enclosing(question).filter((route) => route.admits?.(policy) !== false);
  }

  /** Those that begin below a name of a signed zone, for this viewer. */
  below(name: Name, policy: Policy): (Route | Detour)[] {
    this.#nested ??= [...this.#byApex.values()]
      .flat()
      .filter(({ apex }) => this.#isInSignedZone(apex.parent));
    return this.#nested.filter(
      ({ apex, admits, isKnownTo = admits }) =>
        apex.isWithin(name) && !apex.equals(name) && isKnownTo?.(policy) !== false,
    );
  }

  /** Whether the name is in a zone that is ours for every client, and no upstream has been given it. */
  isOurs(name: Name): boolean {
    const nearest = this.#enclosing(makeQuestion(name, "ANY")).find((route) =>
      isDetour(route) ? !route.answerer : !route.admits,
    );
    return nearest?.answerer !== undefined;
  }

  #isInSignedZone(name: Name): boolean {
    if (this.zoneAt(name)?.signing) return true;
    return !name.isRoot && this.#isInSignedZone(name.parent);
  }

  /** Nearest first. */
  #enclosing(question: Question): (Route | Detour)[] {
    const { key } = question.name;
    const routes: (Route | Detour)[] = [];
    for (let at = 0; at < key.length; at += 1 + key.charCodeAt(at)) {
      const atApex = this.#byApex.get(key.slice(at));
      if (!atApex) continue;
      for (const route of atApex) {
        if (!isDetour(route) || route.takes(question, route.apex)) routes.push(route);
      }
    }
    return routes;
  }
}

export function isZone(route: Route | Detour): route is Route {
  return !isDetour(route);
}

function isDetour(route: Route | Detour): route is Detour {
  return "takes" in route;
}
