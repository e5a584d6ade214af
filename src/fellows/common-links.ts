/** Which routers' interfaces are on one link (RFC 7788 §6.1). */
import { groupBy } from "../core/collections.js";
import { formatHex } from "../core/mac.js";
import type { LinkCard } from "./card.js";
import type { Member } from "./census.js";

/** One router's place on a link. */
export interface Leg {
  readonly router: Member;
  readonly link: LinkCard;
}

export type CommonLink = [Leg, ...Leg[]];

/** Every router works out the same links, and in the same order if it has the members in that. */
export function commonLinks(members: readonly Member[]): CommonLink[] {
  const legs = members.flatMap((router) => router.card.links.map((link) => ({ router, link })));
  const leaders = new Map<Leg, Leg>();
  const leaderOf = (leg: Leg): Leg => {
    let leader = leg;
    for (let next; (next = leaders.get(leader));) leader = next;
    return leader;
  };
  for (const [a, b] of [...peersAmong(legs), ...twinsAmong(legs)]) {
    if (leaderOf(a) !== leaderOf(b)) leaders.set(leaderOf(b), leaderOf(a));
  }
  return groupBy(legs, (leg) => {
    const { router, link } = leaderOf(leg);
    return `${router.id} ${link.name}`;
  });
}

/** Adds the links of routers that have gone, each to the link that it seems to have been, or else at the end. */
export function withAbsent(
  present: readonly CommonLink[],
  absent: readonly Member[],
): CommonLink[] {
  const links = present.map((legs): CommonLink => [...legs]);
  const bySubnet = new Map(
    links.flatMap((legs) =>
      legs.flatMap(({ link }) => link.subnets.map((subnet) => [subnet.toString(), legs])),
    ),
  );
  for (const legs of commonLinks(absent)) {
    const same = legs
      .flatMap(({ link }) => link.subnets)
      .map((subnet) => bySubnet.get(subnet.toString()))
      .find((known) => known?.every((a) => legs.every((b) => mayBeTwins(a, b))));
    if (same) same.push(...legs);
    else links.push(legs);
  }
  return links;
}

function peersAmong(legs: readonly Leg[]): [Leg, Leg][] {
  const byEndpoint = new Map(legs.map((leg) => [`${leg.router.id} ${leg.link.endpoint}`, leg]));
  return legs.flatMap((leg) =>
    leg.router.peerings.flatMap(({ endpoint, peer, peerEndpoint }): [Leg, Leg][] => {
      if (endpoint !== leg.link.endpoint) return [];
      const other = byEndpoint.get(`${formatHex(peer, "")} ${peerEndpoint}`);
      return other ? [[leg, other]] : [];
    }),
  );
}

/**
 * Where HNCP cannot tell, as on a guest link, one subnet is taken for one link. Not if both routers
 * have the same address in it: then each has a network of its own behind NAT.
 */
function twinsAmong(legs: readonly Leg[]): [Leg, Leg][] {
  const uses = legs.flatMap((leg) =>
    leg.link.subnets.map((subnet) => ({ leg, key: subnet.toString() })),
  );

  return groupBy(uses, ({ key }) => key).flatMap((users) =>
    users
      .filter(({ leg }) => leg.link.endpoint === undefined)
      .flatMap(({ leg: a }) =>
        users.flatMap(({ leg: b }): [Leg, Leg][] => (mayBeTwins(a, b) ? [[a, b]] : [])),
      ),
  );
}

function mayBeTwins(a: Leg, b: Leg): boolean {
  return (
    a.router !== b.router &&
    !a.link.addresses.some((own) => b.link.addresses.some((other) => other.equals(own)))
  );
}
