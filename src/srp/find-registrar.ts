/** How a host finds where to register, and what it has to register there (RFC 9665 §3.1.1). */
import type { Address } from "../core/address.js";
import { type Endpoint, formatEndpoint } from "../core/endpoint.js";
import { Failure } from "../core/errors.js";
import type { NetworkInterface } from "../core/interface.js";
import type { Random } from "../core/platform.js";
import { isRoutable, scopeOf } from "../core/prefix.js";
import { makeQuestion } from "../dns/message.js";
import type { Name } from "../dns/name.js";
import { ofType } from "../dns/record.js";
import { reverseName } from "../dns/reverse.js";
import type { Lookups } from "../dnssd/fetcher.js";
import { ZONE_SERVICES } from "../dnssd/names.js";
import { findZoneService, zoneAround, type ZoneService } from "../dnssd/zone-service.js";

export interface FoundRegistrar extends ZoneService {
  readonly domain: Name;
  readonly usesTls: boolean;
}

/** The default registration domains of the subnets that lead to these servers (RFC 6763 §11). */
export async function registrationDomains(
  lookups: Lookups,
  interfaces: readonly NetworkInterface[],
): Promise<Name[]> {
  const subnets = interfaces
    .flatMap(({ addresses }) => addresses)
    .filter(({ address }) => isRoutable(address));
  const replies = await Promise.allSettled(
    subnets.map(({ subnet }) =>
      lookups.lookUp(
        makeQuestion(reverseName(subnet.base).prepend("dr", "_dns-sd", "_udp"), "PTR"),
      ),
    ),
  );
  return replies.flatMap((reply) =>
    reply.status === "fulfilled"
      ? ofType(reply.value.answers, "PTR").map(({ data }) => data.target)
      : [],
  );
}

/** In the first of the domains that has one. With TLS on offer, TCP is not fallen back on (§7). @throws Failure */
export async function findRegistrar(
  lookups: Lookups,
  random: Random,
  resolvers: readonly Endpoint[],
  domains: readonly Name[],
): Promise<FoundRegistrar> {
  for (const domain of domains) {
    const zone = await zoneAround(lookups, domain);
    for (const service of [ZONE_SERVICES.srpOverTls, ZONE_SERVICES.srp]) {
      const found = zone && (await findZoneService(lookups, random, resolvers, zone, service));
      if (found) return { ...found, domain, usesTls: service === ZONE_SERVICES.srpOverTls };
    }
  }
  throw new Failure(
    `${resolvers.map(formatEndpoint).join(", ")} knows of no SRP registrar for ${domains[0]?.toPlainString() ?? "any domain"}.\n` +
      "Pass --server with the address of a Hearth.",
  );
}

/** The interfaces that share a subnet with a server or, failing that, have the default route. */
export function interfacesTowards(
  servers: readonly Endpoint[],
  interfaces: readonly NetworkInterface[],
): NetworkInterface[] {
  const up = interfaces.filter((each) => each.up);
  const sharing = up.filter(({ name, addresses }) =>
    servers.some(({ address, zone }) =>
      zone === undefined ? addresses.some(({ subnet }) => subnet.contains(address)) : zone === name,
    ),
  );
  const real = sharing.filter(({ kind }) => kind !== "loopback");
  const isOnlyLocal = servers.every(({ address }) => scopeOf(address) === "loopback");
  if (real.length > 0) return real;
  return isOnlyLocal ? sharing : up.filter(({ hasDefaultRoute }) => hasDefaultRoute);
}

/** Those that other links can reach, if there are any. */
export function addressesOn(interfaces: readonly NetworkInterface[]): Address[] {
  const all = interfaces.flatMap(({ addresses }) => addresses.map(({ address }) => address));
  return all.some(isRoutable) ? all.filter(isRoutable) : all;
}
