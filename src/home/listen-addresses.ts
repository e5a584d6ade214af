import type { Settings } from "../config/settings.js";
import { LOOPBACKS } from "../core/address.js";
import { endpointOn, isUsableZone } from "../core/endpoint.js";
import type { NetworkInterface } from "../core/interface.js";
import type { Layout, Link } from "../directory/layout.js";
import type { ListenAddress } from "../routing/listeners.js";

/**
 * Never the wildcard itself, which would fight other servers for their addresses and could reply
 * from the wrong one. In `listen` it stands for each address that the machine has.
 */
export function listenAddresses(
  { listen, port }: Pick<Settings["dns"], "listen" | "port">,
  { links }: Layout,
  interfaces: readonly NetworkInterface[],
): ListenAddress[] {
  const ofLink = (link: Link): ListenAddress[] =>
    link.interface ? listenAddressesOf(link.interface, port) : [];
  if (listen.length > 0) {
    // Away devices are told to ask at the gateway's address, and know no other.
    const ofGateway = links.filter(({ isAway }) => isAway).flatMap(ofLink);
    const named = listenAddressesNamed({ listen, port }, interfaces);
    return [
      ...named,
      ...ofGateway.filter(({ address }) => !named.some((each) => each.address.equals(address))),
    ];
  }
  const all = interfaces.flatMap((on) => listenAddressesOf(on, port));
  return [
    ...all.filter(({ address }) => LOOPBACKS.some((each) => each.equals(address))),
    ...links.flatMap(ofLink),
  ];
}

/** They are listened on while they are held. */
export function anycastAddresses(
  { anycast, dns }: Settings,
  interfaces: readonly NetworkInterface[],
): ListenAddress[] {
  return interfaces
    .filter(({ name }) => name === anycast.interface)
    .flatMap((on) => listenAddressesOf(on, dns.port))
    .filter(({ address }) => anycast.addresses.some((each) => each.equals(address)));
}

export function listenAddressesOf(
  { name, index, addresses }: NetworkInterface,
  port: number,
): ListenAddress[] {
  return addresses.flatMap(({ address }) => {
    const endpoint = endpointOn(name, address, port);
    if (endpoint.zone === undefined) return endpoint;
    return isUsableZone(name) ? { ...endpoint, interfaceIndex: index } : [];
  });
}

export function listenAddressesNamed(
  { listen, port }: Pick<Settings["dns"], "listen" | "port">,
  interfaces: readonly NetworkInterface[],
): ListenAddress[] {
  const all = interfaces.flatMap((on) => listenAddressesOf(on, port));
  return listen.flatMap((wanted) => {
    const isWildcard = wanted.address.octets.every((octet) => octet === 0);
    if (isWildcard) return all.filter(({ address }) => address.family === wanted.address.family);
    const known = all.find(
      ({ address, zone }) => address.equals(wanted.address) && zone === wanted.zone,
    );
    return [known ?? { ...wanted, port }];
  });
}
