import type { LinkSettings } from "../config/settings.js";
import type { Address } from "../core/address.js";
import type { NetworkInterface } from "../core/network.js";
import type { Prefix } from "../core/prefix.js";
import type { Name } from "../dns/name.js";

export interface Link extends LinkSettings {
  /** Its interface's name, unless it is relayed. */
  readonly name: string;
  /** Absent while there is no such interface. */
  readonly interface?: NetworkInterface;
  /** Where its mDNS names are found: `attic-lan0.home.arpa`. */
  readonly zone: Name;
  /** The same names under its display name, for people to browse (RFC 8766 §5.3). */
  readonly displayZone?: Name;
  /** Without the link-local ones, which every link has. */
  readonly subnets: readonly Prefix[];
}

/** The shape of the home at one moment. */
export interface Layout {
  readonly domain: Name;
  /** This router's own name, in the domain. */
  readonly router: Name;
  readonly links: readonly Link[];
  readonly suppressUnusable: boolean;
}

/** Where a name is filed. `inkjet.attic-iot0.home.arpa` is `inkjet.home.arpa`, as seen on iot0. */
export interface Location {
  readonly name: Name;
  /** The zone that it was asked for in. */
  readonly zone: Name;
  readonly link?: Link;
}

export function zonesOf({ zone, displayZone }: Link): Name[] {
  return displayZone ? [zone, displayZone] : [zone];
}

export function locate({ domain, links }: Layout, name: Name): Location {
  for (const link of links) {
    for (const zone of zonesOf(link)) {
      const filedAs = name.equals(zone) ? undefined : name.rebase(zone, domain);
      if (filedAs) return { name: filedAs, zone, link };
    }
  }
  return { name, zone: domain };
}

export function linkNamed({ links }: Layout, name: string | undefined): Link | undefined {
  return links.find((link) => link.name === name);
}

export function isOnLink({ subnets }: Link, address: Address): boolean {
  return subnets.some((subnet) => subnet.contains(address));
}

/** Whether what comes in by one link may be from a host on the other. Guests speak only for guests. */
export function leadsTo(arrival: Link, link: Link): boolean {
  if (arrival.name === link.name) return true;
  return link.relayedSubnets !== undefined && (arrival.role === "home" || link.role === "guest");
}

export function linkOf({ links }: Layout, address: Address): Link | undefined {
  return links.find((link) => isOnLink(link, address));
}
