/** What this router says of itself: a card for its fellows, and HNCP's TLVs for everyone. */
import type { Provider, Settings } from "../config/settings.js";
import type { Address } from "../core/address.js";
import { fromByteString } from "../core/bytes.js";
import { distinct } from "../core/collections.js";
import type { NetworkInterface } from "../core/interface.js";
import { isRoutable } from "../core/prefix.js";
import { type Layout, type Link, linkOf } from "../directory/layout.js";
import { DNS_PORT } from "../dns/codes.js";
import { Name } from "../dns/name.js";
import { reverseZones } from "../dns/reverse.js";
import type { PublicKey } from "../dnssec/keys.js";
import type { Announcement, Connection, DelegatedZone } from "../hncp/announcement.js";
import { linkLocalOf } from "../ndp/prefixes.js";
import { type Card, encodeCard, type LinkCard, linksThatFit, MAX_SUBNETS } from "./card.js";
import type { Census, Member } from "./census.js";
import { isOutranked } from "./elections.js";

/** For its links, of the room that HNCP has for a node's data. */
const CARD_BYTES = { open: 4500, secured: 20_000 };

/** The interface on which a link takes part in HNCP, if it does. Guests see none of it. */
export function endpointOf({ role, isLeaf, interface: on }: Link): NetworkInterface | undefined {
  return role === "home" && !isLeaf && on?.up && on.multicast && linkLocalOf(on) ? on : undefined;
}

interface Particulars extends Pick<Card, "wish" | "serial"> {
  readonly settings: Settings["hncp"];
  readonly key: PublicKey;
}

/** @param own With this router's links alone. */
export function selfAsMember(own: Layout, particulars: Particulars, census: Census): Member {
  const { wish, serial, settings, key } = particulars;
  const links = linksThatFit(
    own.links.map(cardOf),
    CARD_BYTES[settings.trust === "open" ? "open" : "secured"],
  );
  // The capability is the whole node's. Winning on a link without a range would leave it unserved.
  const leasesEverywhere =
    links.some(({ canLease }) => canLease) &&
    links.every(({ endpoint, canLease }) => canLease || endpoint === undefined);
  const dhcpv4 = leasesEverywhere ? settings.priority : 0;
  return {
    id: census.self,
    peerings: census.peerings,
    capabilities: { mdns: settings.priority, prefixDelegation: 0, dhcpv6: 0, dhcpv4 },
    card: {
      name: own.router.first,
      wish,
      serial,
      isStateless: settings.isStateless,
      key: {
        algorithm: key.algorithm,
        publicKey: fromByteString(key.publicKey).toString("base64"),
      },
      trunks: [...census.neighbours],
      links,
    },
  };
}

interface Extras {
  readonly userAgent: string;
  readonly configuredDomain?: Name;
  readonly port: number;
  readonly providers: readonly Provider[];
}

/** @param layout With every router's links. */
export function announcementOf(
  self: Member,
  layout: Layout,
  census: Census,
  extras: Extras,
): Announcement {
  const atHome = layout.links.filter(({ role, isFar }) => role === "home" && !isFar);
  const addresses = atHome.flatMap((link) =>
    addressesOn(link).map((address) => ({ endpoint: endpointOf(link)?.index ?? 0, address })),
  );
  const proxied = atHome.filter(
    (link) => !link.proxy && !isOutranked(self, endpointOf(link)?.index, "mdns", census),
  );
  return {
    userAgent: extras.userAgent,
    capabilities: self.capabilities,
    addresses,
    names: addresses.map(({ address }) => ({ label: self.card.name, address })),
    // A delegation has no room for a port.
    zones: extras.port === DNS_PORT ? proxied.flatMap(zonesOf) : [],
    domain: extras.configuredDomain,
    connections: extras.providers.flatMap((provider) => connectionOf(provider, layout) ?? []),
    hearth: encodeCard(self.card),
  };
}

function cardOf(link: Link): LinkCard {
  const {
    name,
    role,
    sees,
    zone,
    displayName,
    subnets,
    interface: on,
    dhcp,
    relayedSubnets,
  } = link;
  const isUp = on?.up === true && on.addresses.length > 0;
  return {
    name,
    endpoint: endpointOf(link)?.index,
    label: zone.first,
    displayLabel: displayName,
    role,
    sees: sees && [...sees],
    subnets: subnets.filter(({ base }) => isRoutable(base)).slice(0, MAX_SUBNETS),
    addresses: addressesOn(link),
    linkLocal: on && linkLocalOf(on),
    canProxy: isUp,
    canLease: (dhcp?.ranges.length ?? 0) > 0 && (isUp || relayedSubnets !== undefined),
  };
}

function addressesOn({ interface: on }: Link): Address[] {
  return (on?.addresses ?? [])
    .filter(({ address, isTemporary }) => isRoutable(address) && !isTemporary)
    .map(({ address }) => address)
    .slice(0, MAX_SUBNETS);
}

function zonesOf(link: Link): DelegatedZone[] {
  const [server] = addressesOn(link).sort((a, b) => b.family - a.family);
  if (!server || !link.interface?.up) return [];
  const zone = (name: Name, isBrowsed: boolean): DelegatedZone => ({
    zone: name,
    server,
    isBrowsed,
    isLegacyBrowsed: isBrowsed,
    isSearched: false,
  });
  const reverse = distinct(link.subnets.flatMap(reverseZones), ({ key }) => key);
  return [zone(link.zone, true), ...reverse.slice(0, MAX_SUBNETS).map((name) => zone(name, false))];
}

/** Only what another router can ask in the same way, and never a server in the home, which may ask it back. */
function connectionOf({ servers, domains, pvd }: Provider, layout: Layout): Connection | undefined {
  const resolvers = servers
    .filter(
      ({ address, port, secure }) => !secure && port === DNS_PORT && isOutside(address, layout),
    )
    .map(({ address }) => address);
  if (domains || resolvers.length === 0) return undefined;
  return { resolvers, domain: pvd === undefined ? undefined : Name.parse(pvd) };
}

export function isOutside(address: Address, layout: Layout): boolean {
  return isRoutable(address) && !linkOf(layout, address);
}
