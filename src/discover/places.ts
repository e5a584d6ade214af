/** Where a DISCOVER is sent, and who counts as being there. */
import { Address, type Family } from "../core/address.js";
import { distinct } from "../core/collections.js";
import { type Endpoint, endpointOn, isUsableZone } from "../core/endpoint.js";
import { Failure } from "../core/errors.js";
import type { NetworkInterface } from "../core/interface.js";
import { scopeOf } from "../core/prefix.js";
import { broadcastOf } from "../ip/subnet.js";

/** RFC 6804 §3.3 gives the one for IPv4. For IPv6 it gives none, and IANA has one group for multicast DNS. */
export const GROUPS = { 4: Address.of("239.255.255.251"), 6: Address.of("ff02::fb") } as const;

const ALL_HOSTS = { 4: Address.of("255.255.255.255"), 6: Address.of("ff02::1") } as const;

/** A /31 or a /32 has no address to spare (RFC 3021). */
const MAX_BITS_WITH_BROADCAST = 30;

/** Every address at which a responder listens on a link. */
export function destinationsOn({ addresses }: NetworkInterface, family: Family): Address[] {
  const broadcasts = addresses
    .map(({ subnet }) => subnet)
    .filter(
      ({ base, length }) => family === 4 && base.family === 4 && length <= MAX_BITS_WITH_BROADCAST,
    )
    .map(broadcastOf);
  return distinct([GROUPS[family], ALL_HOSTS[family], ...broadcasts], String);
}

export function isNeighbour({ addresses }: NetworkInterface, address: Address): boolean {
  return (
    scopeOf(address) === "link-local" || addresses.some(({ subnet }) => subnet.contains(address))
  );
}

export function canDiscoverOn({ up, multicast }: NetworkInterface): boolean {
  return up && multicast;
}

/** Those that are named, or else all that have neighbours. */
export function chooseInterfaces(
  interfaces: readonly NetworkInterface[],
  names?: readonly string[],
): NetworkInterface[] {
  return interfaces.filter(
    (on) => canDiscoverOn(on) && (names ? names.includes(on.name) : on.kind === "ordinary"),
  );
}

/** This host's lasting addresses on a link, the link-local ones first. */
export function endpointsOn({ name, addresses }: NetworkInterface, port: number): Endpoint[] {
  const isLinkLocal = ({ address }: Endpoint): number => Number(scopeOf(address) === "link-local");
  return addresses
    .filter(({ isTemporary }) => !isTemporary)
    .map(({ address }) => endpointOn(name, address, port))
    .filter(({ zone }) => zone === undefined || isUsableZone(zone))
    .sort((a, b) => isLinkLocal(b) - isLinkLocal(a));
}

export function noLinkAmong(names?: readonly string[]): Failure {
  return new Failure(
    `No interface ${names ? `named ${names.join(" or ")} ` : ""}is up, can multicast and has an address. "ip address" shows them.`,
  );
}
