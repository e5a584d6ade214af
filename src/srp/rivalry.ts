/** Two routers that were apart may have given one name to two hosts. This decides who keeps it. */
import { distinct } from "../core/collections.js";
import type { Name } from "../dns/name.js";
import { isSameKey } from "../dnssec/keys.js";
import { timeOf } from "../mesh/stamps.js";
import { type Registration, tenancyOf, without } from "./registration.js";
import type { Registry } from "./registry.js";

interface Settlement {
  /** What is left of the registration that has come. The same object if it has lost nothing. */
  readonly kept: Registration;
  /** What is left of those that have lost a name to it. */
  readonly losers: readonly Registration[];
}

/** Whether it newly asks for a name that another key holds, and may have been told that it has. */
export function comesTooLate(offered: Registration, registry: Pick<Registry, "find">): boolean {
  return offered.tenancies.some(({ name, claimedAt }) => {
    const holder = claimedAt === timeOf(offered.stamp) ? registry.find(name) : undefined;
    return holder !== undefined && !isSameKey(holder.key, offered.key);
  });
}

/** The hosts' names first, since whoever loses that has no more use for its services'. */
export function settle(offered: Registration, registry: Pick<Registry, "find">): Settlement {
  const contests = offered.tenancies.flatMap(({ name }) => {
    const rival = registry.find(name);
    const isItself = rival?.host.equals(offered.host) && isSameKey(rival.key, offered.key);
    return rival && !isItself ? { name, rival, isWon: prevails(offered, rival, name) } : [];
  });
  const forHost = contests.find(({ name }) => name.equals(offered.host));
  if (forHost && !forHost.isWon) return { kept: without(offered, [offered.host]), losers: [] };

  const lost = contests.filter(({ rival, isWon }) => !isWon && rival !== forHost?.rival);
  const won = contests.filter(({ isWon }) => isWon);
  const namesOf = (some: typeof contests): Name[] => some.map(({ name }) => name);
  return {
    kept: lost.length > 0 ? without(offered, namesOf(lost)) : offered,
    losers: distinct(won, ({ rival }) => rival.host.key).map(({ rival }) =>
      without(rival, namesOf(won)),
    ),
  };
}

/** The first claim wins (RFC 9665 §3.3.3). With one key, a host has taken its service to a new name. */
function prevails(a: Registration, b: Registration, name: Name): boolean {
  if (isSameKey(a.key, b.key)) return a.stamp > b.stamp;
  const [claimA = 0, claimB = 0] = [a, b].map((each) => tenancyOf(each, name)?.claimedAt);
  const isAFirst = claimA === claimB ? a.key.publicKey < b.key.publicKey : claimA < claimB;
  return isAFirst ? claimB <= lapseOf(a, name) : claimA > lapseOf(b, name);
}

/** In home time. A router that was switched off for weeks brings claims that have ended meanwhile. */
function lapseOf(registration: Registration, name: Name): number {
  const { keyEndsAt = 0 } = tenancyOf(registration, name) ?? {};
  return timeOf(registration.stamp) + keyEndsAt - registration.receivedAt;
}
