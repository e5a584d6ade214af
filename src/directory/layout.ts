import type { LinkSettings } from "../config/link-schema.js";
import type { Grant } from "../config/values.js";
import type { Address } from "../core/address.js";
import { foldCase } from "../core/bytes.js";
import type { NetworkInterface } from "../core/interface.js";
import type { Prefix } from "../core/prefix.js";
import type { Label, Name } from "../dns/name.js";

/** Another router, which speaks mDNS on a link for the whole home. */
export interface Proxy {
  /** Its node identifier, in hex. */
  readonly router: string;
  readonly name: Name;
  /** What it calls the link. */
  readonly link: string;
  readonly isUp: boolean;
}

export interface Link extends LinkSettings {
  /** Its interface's name, unless it is relayed or far. */
  readonly name: string;
  /** Absent while there is no such interface. */
  readonly interface?: NetworkInterface;
  /** Where its mDNS names are found: `attic-lan0.home.arpa`. */
  readonly zone: Name;
  /** The same names under its display name, for people to browse (RFC 8766 §5.3). */
  readonly displayZone?: Name;
  /** Without the link-local ones, which every link has. */
  readonly subnets: readonly Prefix[];
  /** Only other routers are on it. If those have all gone it has no proxy, and is kept for policy alone. */
  readonly isFar?: boolean;
  /** Its `farName` by each router on it: first with the node identifier, then with the name. */
  readonly aliases?: readonly string[];
  /** Absent where this router is the proxy. */
  readonly proxy?: Proxy;
  /** Who else serves DHCP on it: another Hearth, or another implementation. */
  readonly standsByFor?: "fellow" | "stranger";
  /** The `sees` of its other routers. It sees only what all of these grant too. */
  readonly alsoSees?: readonly (readonly Grant[])[];
  readonly otherRouters?: readonly {
    readonly name: Name;
    readonly addresses: readonly Address[];
    readonly subnets: readonly Prefix[];
  }[];
}

/** The shape of the home at one moment. */
export interface Layout {
  readonly domain: Name;
  /** `home.arpa`, which goes on working where a provider has given the home its domain. */
  readonly formerDomain?: Name;
  /** This router's own name, in the domain. */
  readonly router: Name;
  readonly otherRouters: readonly Name[];
  /** The routers that keep registrations, the primary first. None, if all are stateless. */
  readonly servers: readonly Name[];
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

export function zonesOf({ zone, displayZone, isFar, proxy }: Link): Name[] {
  if (isFar && !proxy) return [];
  return displayZone ? [zone, displayZone] : [zone];
}

/** Another router's link: `iot0@cellar`. */
export function farName(link: string, router: string): string {
  return `${link}@${router}`;
}

export function isFarName(link: string): boolean {
  return link.includes("@");
}

/** Gives out labels, with a number added to any that is taken. */
export function labelClaimer(
  given: readonly Label[],
): (label: Label, barred?: readonly Label[]) => Label {
  const taken = new Set(given);
  return (label, barred = []) => {
    let unique = label;
    for (let count = 2; taken.has(foldCase(unique)) || barred.includes(foldCase(unique)); count++)
      unique = `${label.slice(0, 62 - String(count).length)}-${count}`;
    taken.add(foldCase(unique));
    return unique;
  };
}

interface Index {
  readonly byName: ReadonlyMap<string | undefined, Link>;
  readonly byZone: ReadonlyMap<string, { readonly zone: Name; readonly link: Link }>;
}

const indexes = new WeakMap<readonly Link[], Index>();

/** A home of many routers has hundreds of links, and every record that is read asks for one. */
function indexOf(links: readonly Link[]): Index {
  const index = indexes.get(links) ?? {
    byName: new Map([
      ...links.flatMap((link) => link.aliases?.map((alias) => [alias, link] as const) ?? []),
      ...links.map((link) => [link.name, link] as const),
    ]),
    byZone: new Map(
      links.flatMap((link) => zonesOf(link).map((zone) => [zone.key, { zone, link }])),
    ),
  };
  indexes.set(links, index);
  return index;
}

/** The link's zone that a name is at or below. */
export function zoneOver({ links }: Layout, { key }: Name): { zone: Name; link: Link } | undefined {
  const { byZone } = indexOf(links);
  for (let at = 0; at < key.length; at += 1 + key.charCodeAt(at)) {
    const found = byZone.get(key.slice(at));
    if (found) return found;
  }
  return undefined;
}

export function locate(layout: Layout, name: Name): Location {
  const over = zoneOver(layout, name);
  const filedAs = over && !name.equals(over.zone) && name.rebase(over.zone, layout.domain);
  return filedAs ? { name: filedAs, ...over } : { name, zone: layout.domain };
}

/** By its name or an alias. */
export function linkNamed({ links }: Layout, name: string | undefined): Link | undefined {
  return indexOf(links).byName.get(name);
}

/** A name that is stored may be an alias. That of a link which is no longer known stays as it is. */
export function plainName(layout: Layout, link: string | undefined): string | undefined {
  return linkNamed(layout, link)?.name ?? link;
}

export function isOnLink({ subnets, otherRouters }: Link, address: Address): boolean {
  const has = (subnet: Prefix): boolean => subnet.contains(address);
  return subnets.some(has) || (otherRouters?.some((other) => other.subnets.some(has)) ?? false);
}

/** Whether what comes in by one link may be from a host on the other. Guests speak only for guests. */
export function leadsTo(arrival: Link, link: Link): boolean {
  if (arrival.name === link.name) return true;
  const isBehind = link.isFar ?? link.relayedSubnets !== undefined;
  return isBehind && (arrival.role === "home" || link.role === "guest");
}

export function linkOf({ links }: Layout, address: Address): Link | undefined {
  return links.find((link) => isOnLink(link, address));
}
