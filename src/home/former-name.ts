/** `home.arpa`, where a provider has given the home another name: the same zones, under the old one. */
import type { View } from "../directory/view.js";
import { withNames } from "../discovery/alias-zone.js";
import type { Answerer } from "../discovery/answerer.js";
import { apexRecords } from "../discovery/apex.js";
import { negative } from "../dns/answer.js";
import type { Question } from "../dns/message.js";
import type { Name } from "../dns/name.js";
import { HOME_ARPA } from "../routing/local-zones.js";
import { type Detour, isZone, type Route } from "../routing/routes.js";

/** For each route within the domain, the same under `home.arpa`. It is signed as before, so old anchors hold. */
export function underHomeArpa<Each extends Route | Detour>(
  routes: readonly Each[],
  domain: Name,
): Each[] {
  const toFormer = (name: Name): Name => name.rebase(domain, HOME_ARPA) ?? name;
  const toPresent = (question: Question): Question | undefined => {
    const name = question.name.rebase(HOME_ARPA, domain);
    return name && { ...question, name };
  };
  const renamed =
    (answerer: Answerer): Answerer =>
    (question, view, inquiry) => {
      const asked = toPresent(question);
      if (!asked) return negative(apexRecords(HOME_ARPA, view.layout)[0], { nameExists: false });
      return withNames(answerer(asked, view, inquiry), toFormer);
    };

  return routes
    .filter(({ apex }) => apex.isWithin(domain))
    .flatMap((route) => {
      if (!route.answerer) return [];
      const common = { ...route, apex: toFormer(route.apex), answerer: renamed(route.answerer) };
      if (!isZone(route)) {
        const takes: Detour["takes"] = (question) => {
          const asked = toPresent(question);
          return asked !== undefined && route.takes(asked, route.apex);
        };
        return { ...common, takes };
      }
      const { storedNames } = route;
      return {
        ...common,
        storedNames: storedNames && ((view: View) => storedNames(view).map(toFormer)),
      };
    });
}
