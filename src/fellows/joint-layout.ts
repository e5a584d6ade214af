/** This router's links and the others', as one layout, with each link's elections held. */
import { foldCase } from "../core/bytes.js";
import { distinct } from "../core/collections.js";
import { formatHex } from "../core/mac.js";
import { farName, isFarName, labelClaimer, type Layout, type Link } from "../directory/layout.js";
import type { Label } from "../dns/name.js";
import type { Capabilities } from "../hncp/announcement.js";
import { byElection, type Census, inSuccession, type Member } from "./census.js";
import { type CommonLink, commonLinks, type Leg } from "./common-links.js";

/** Enough NS records for any resolver. */
const MAX_SERVERS = 4;

export function jointLayout(own: Layout, self: Member, census: Census): Layout {
  const { domain } = own;
  const members = [self, ...census.fellows].sort((a, b) => (a.id > b.id ? -1 : 1));
  const claim = labelClaimer(members.map(({ card }) => card.name));
  const joined = new Map<string, Link>();
  const far: Link[] = [];

  for (const legs of commonLinks(members)) {
    const [proxy] = ranked(legs, "mdns", "canProxy");
    const zone = domain.prepend(claim(proxy.link.label, takenByStrangers(proxy, own, census)));
    const displayLabel = [proxy, ...legs].find(({ link }) => link.displayLabel)?.link.displayLabel;
    const nameOf = ({ router }: Leg): Layout["router"] => domain.prepend(router.card.name);
    const common = {
      zone,
      displayZone: displayLabel ? domain.prepend(claim(displayLabel)) : undefined,
      aliases: legs.flatMap(({ router, link }) =>
        [router.id, router.card.name].map((each) => farName(link.name, each)),
      ),
      proxy:
        proxy.router === self
          ? undefined
          : {
              router: proxy.router.id,
              name: nameOf(proxy),
              link: proxy.link.name,
              isUp: proxy.link.canProxy,
            },
      otherRouters: legs
        .filter(({ router }) => router !== self)
        .map((leg) => ({
          name: nameOf(leg),
          addresses: [...leg.link.addresses, ...(leg.link.linkLocal ? [leg.link.linkLocal] : [])],
        })),
    };

    const mine = legs.filter(({ router }) => router === self);
    if (mine.length === 0) far.push({ ...farLink(proxy, legs), ...common });
    // Of two interfaces on one link, the second stays a link of its own.
    for (const leg of proxy.router === self ? [proxy] : mine.slice(0, 1)) {
      const link = own.links.find(({ name }) => name === leg.link.name);
      if (link)
        joined.set(link.name, {
          ...link,
          ...common,
          isStandingBy: isStandingBy(leg, legs, census),
        });
    }
  }

  const stateful = inSuccession(members).filter(({ card }) => !card.isStateless);
  return {
    ...own,
    otherRouters: census.fellows.map(({ card }) => domain.prepend(card.name)),
    servers: stateful.slice(0, MAX_SERVERS).map(({ card }) => domain.prepend(card.name)),
    links: [...own.links.map((link) => joined.get(link.name) ?? link), ...far],
  };
}

/** Whether a router of another kind on the link would win the election. */
export function isOutranked(
  self: Member,
  endpoint: number | undefined,
  capability: keyof Capabilities,
  census: Census,
): boolean {
  const peers = self.peerings
    .filter((peering) => peering.endpoint === endpoint)
    .map(({ peer }) => formatHex(peer, ""));
  return census.strangers.some(
    (stranger) =>
      !stranger.card &&
      peers.includes(stranger.id) &&
      stranger.capabilities[capability] > 0 &&
      byElection(capability)(stranger, self) < 0,
  );
}

function ranked(
  legs: CommonLink,
  capability: keyof Capabilities,
  ability: "canProxy" | "canLease",
): CommonLink {
  const byRouter = byElection(capability);
  return ([...legs] satisfies CommonLink).sort(
    (a, b) => Number(b.link[ability]) - Number(a.link[ability]) || byRouter(a.router, b.router),
  );
}

/** By priority, since the DHCP capability is announced only by a router that serves every link. */
function isStandingBy(leg: Leg, legs: CommonLink, census: Census): boolean {
  const [server] = ranked(legs, "mdns", "canLease");
  if (server.link.canLease && server.router !== leg.router) return true;
  return isOutranked(leg.router, leg.link.endpoint, "dhcpv4", census);
}

function farLink({ router, link }: Leg, legs: CommonLink): Omit<Link, "zone"> {
  const subnets = legs.flatMap((leg) => leg.link.subnets);
  return {
    name: farName(link.name, router.card.name),
    isFar: true,
    role: legs.some((leg) => leg.link.role === "guest") ? "guest" : "home",
    sees: link.sees?.map(({ link: seen, type }) => ({
      link: seen === undefined || isFarName(seen) ? seen : farName(seen, router.id),
      type,
    })),
    subnets: distinct(subnets, String),
  };
}

/** The higher identifier keeps a zone (RFC 7788 §8). */
function takenByStrangers({ router }: Leg, { domain }: Layout, { strangers }: Census): Label[] {
  return strangers
    .filter(({ id, card }) => !card && id > router.id)
    .flatMap(({ announcement }) => announcement.zones)
    .filter(({ zone }) => !zone.isRoot && zone.parent.equals(domain))
    .map(({ zone }) => foldCase(zone.first));
}
