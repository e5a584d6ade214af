/** This router's links and the others', as one layout, with each link's elections held. */
import type { Grant } from "../config/values.js";
import { foldCase } from "../core/bytes.js";
import { distinct } from "../core/collections.js";
import { farName, isFarName, labelClaimer, type Layout, type Link } from "../directory/layout.js";
import type { Label, Name } from "../dns/name.js";
import { type Census, inSuccession, type Member } from "./census.js";
import { type CommonLink, commonLinks, type Leg, withAbsent } from "./common-links.js";
import { dhcpServerBesides, proxyOf } from "./elections.js";

/** Enough NS records for any resolver. */
const MAX_SERVERS = 4;

export function jointLayout(
  own: Layout,
  self: Member,
  census: Census,
  absent: readonly Member[],
): Layout {
  const { domain } = own;
  const members = [self, ...census.fellows].sort((a, b) => (a.id > b.id ? -1 : 1));
  const nameOf = ({ card }: Member): Name => domain.prepend(card.name);
  const claim = labelClaimer(members.map(({ card }) => card.name));
  const joined = new Map<string, Partial<Link>>();
  const far: Link[] = [];

  for (const all of withAbsent(commonLinks(members), renamed(absent, members))) {
    const present = all.filter(({ router }) => members.includes(router));
    const others = present.filter(({ router }) => router !== self);
    const proxy = proxyOf(all);
    const displayLabel = [proxy, ...present].find(({ link }) => link.displayLabel)?.link
      .displayLabel;
    const names = {
      zone: domain.prepend(claim(proxy.link.label, takenByStrangers(proxy, own, census))),
      displayZone:
        displayLabel && present.length > 0 ? domain.prepend(claim(displayLabel)) : undefined,
      aliases: all.flatMap(({ router, link }) =>
        [router.id, router.card.name].map((each) => farName(link.name, each)),
      ),
      otherRouters: others.map(({ router, link: { addresses, linkLocal, subnets } }) => ({
        name: nameOf(router),
        addresses: linkLocal ? [...addresses, linkLocal] : addresses,
        subnets,
      })),
    };
    const terms = {
      ...policyOf(all, self),
      proxy: others.includes(proxy)
        ? {
            router: proxy.router.id,
            name: nameOf(proxy.router),
            link: proxy.link.name,
            isUp: proxy.link.canProxy,
          }
        : undefined,
    };

    const mine = all.filter(({ router }) => router === self);
    if (mine.length === 0) far.push({ ...farLink(proxy, all), ...names, ...terms });
    // Of two interfaces on one link, the second keeps a zone of its own.
    const first = mine.includes(proxy) ? proxy : mine[0];
    for (const leg of mine) {
      const standsByFor = dhcpServerBesides(leg, all, census);
      joined.set(leg.link.name, { ...(leg === first && names), ...terms, standsByFor });
    }
  }

  const stateful = inSuccession(members).filter(({ card }) => !card.isStateless);
  return {
    ...own,
    otherRouters: census.fellows.map(nameOf),
    servers: stateful.slice(0, MAX_SERVERS).map(nameOf),
    links: [...own.links.map((link) => ({ ...link, ...joined.get(link.name) })), ...far],
  };
}

/** The strictest, so that a router with no settings of its own undoes nobody's. */
function policyOf(legs: CommonLink, self: Member): Pick<Link, "role" | "sees" | "alsoSees"> {
  const grantsAt = ({ router, link: { sees } }: Leg): Grant[] | undefined =>
    sees?.map(({ link, type }) => ({
      link:
        link === undefined || router === self || isFarName(link) ? link : farName(link, router.id),
      type,
    }));
  const [sees, ...alsoSees] = legs
    .toSorted((a, b) => Number(b.router === self) - Number(a.router === self))
    .map(grantsAt)
    .filter((grants) => grants !== undefined);
  return {
    role: legs.some(({ link }) => link.role === "guest") ? "guest" : "home",
    sees,
    alsoSees,
  };
}

function farLink(
  { router, link }: Leg,
  legs: CommonLink,
): Pick<Link, "name" | "isFar" | "subnets"> {
  const subnets = legs.flatMap((leg) => leg.link.subnets);
  return {
    name: farName(link.name, router.card.name),
    isFar: true,
    subnets: distinct(subnets, String),
  };
}

/** A router that has been replaced leaves its name to its successor. */
function renamed(absent: readonly Member[], present: readonly Member[]): Member[] {
  const taken = new Set(present.map(({ card }) => card.name));
  return absent.map((router) => {
    const name = taken.has(router.card.name) ? router.id : router.card.name;
    taken.add(name);
    return { ...router, card: { ...router.card, name } };
  });
}

/** The higher identifier keeps a zone (RFC 7788 §8). */
function takenByStrangers({ router }: Leg, { domain }: Layout, { strangers }: Census): Label[] {
  return strangers
    .filter(({ id, card }) => !card && id > router.id)
    .flatMap(({ announcement }) => announcement.zones)
    .filter(({ zone }) => !zone.isRoot && zone.parent.equals(domain))
    .map(({ zone }) => foldCase(zone.first));
}
