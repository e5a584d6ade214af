/** What the TLVs of other routers add to this one's names and upstreams (RFC 7788 §6.2, §8). */
import type { Provider } from "../config/settings.js";
import type { Address } from "../core/address.js";
import { distinct, groupBy } from "../core/collections.js";
import type { Endpoint } from "../core/endpoint.js";
import { isRoutable, Prefix } from "../core/prefix.js";
import type { Entry } from "../directory/entry.js";
import type { Layout } from "../directory/layout.js";
import { isReserved } from "../directory/ownership.js";
import { DNS_PORT } from "../dns/codes.js";
import { isHostLabel } from "../dns/host-label.js";
import { addressRecord, makeRecord, type ResourceRecord } from "../dns/record.js";
import { isReverseName, reverseName } from "../dns/reverse.js";
import type { DelegatedZone } from "../hncp/announcement.js";
import type { Census, Router } from "./census.js";
import { isOutside } from "./introduction.js";

const TTL_SECONDS = 60;
const LIMITS = { names: 256, zones: 64, providers: 8, resolvers: 4 };

/** The shortest prefixes that a link is believed to have, by family. */
const MIN_PREFIX_BITS = { 4: 16, 6: 48 };

/** The records of a router's Node-Name TLVs. */
export function namedBy({ announcement }: Router, { domain }: Layout): ResourceRecord[] {
  return announcement.names
    .filter(({ label, address }) => isHostLabel(label) && isRoutable(address))
    .slice(0, LIMITS.names)
    .flatMap(({ label, address }) => [
      addressRecord(domain.prepend(label), TTL_SECONDS, address),
      makeRecord(reverseName(address), "PTR", TTL_SECONDS, { target: domain.prepend(label) }),
    ]);
}

/** Lists the strangers' zones among the domains to browse. */
export function browsedZones(census: Census, layout: Layout): Entry[] {
  return zonesIn(census, layout)
    .filter(({ zone }) => !isReverseName(zone))
    .flatMap(({ zone: target, isBrowsed, isLegacyBrowsed }) =>
      [...(isBrowsed ? ["b"] : []), ...(isLegacyBrowsed ? ["lb"] : [])].map((kind) =>
        makeRecord(layout.domain.prepend(kind, "_dns-sd", "_udp"), "PTR", TTL_SECONDS, { target }),
      ),
    )
    .map((record) => ({ record, source: "router", owner: "" }));
}

/** The strangers' zones, as domains with servers of their own. */
export function delegations(census: Census, layout: Layout): Provider[] {
  const served = zonesIn(census, layout).flatMap(({ zone, server }) =>
    server && isRoutable(server) ? { zone, server } : [],
  );
  return groupBy(served, ({ server }) => server.bytes).map((zones) => ({
    servers: [endpointAt(zones[0].server)],
    domains: zones.map(({ zone }) => zone),
  }));
}

/** The other routers' providers, less those that this router has itself. */
export function farProviders(census: Census, layout: Layout, own: readonly Provider[]): Provider[] {
  const known = new Set(own.flatMap(({ servers }) => servers.map(({ address }) => address.bytes)));
  const providers = census.routers
    .flatMap(({ announcement }) => announcement.connections)
    .map(({ resolvers, domain }) => ({
      pvd: domain?.toPlainString(),
      servers: resolvers
        .filter(
          (address) => isOutside(address, layout) && known.size < known.add(address.bytes).size,
        )
        .slice(0, LIMITS.resolvers)
        .map(endpointAt),
    }))
    .filter(
      ({ servers, pvd }) => servers.length > 0 && !(pvd && own.some((each) => each.pvd === pvd)),
    );
  return distinct(providers, ({ pvd, servers }) => pvd ?? servers[0]?.address.bytes ?? "").slice(
    0,
    LIMITS.providers,
  );
}

/** Where the strangers and their hosts are, which may ask for our zones. */
export function strangersPrefixes({ strangers }: Census): Prefix[] {
  return strangers
    .flatMap(({ prefixes, announcement }) =>
      [
        ...prefixes,
        ...announcement.addresses.map(
          ({ address }) => new Prefix(address, 8 * address.bytes.length),
        ),
      ].slice(0, LIMITS.names),
    )
    .filter(({ base, length }) => isRoutable(base) && length >= MIN_PREFIX_BITS[base.family]);
}

/** The higher identifier keeps a zone. None may take the home domain, or a name that is ours in it. */
function zonesIn({ strangers }: Census, layout: Layout): DelegatedZone[] {
  const zones = strangers
    .toReversed()
    .flatMap(({ announcement }) => announcement.zones.slice(0, LIMITS.zones))
    .filter(({ zone }) => !layout.domain.isWithin(zone) && !isReserved(layout, zone));
  return distinct(zones, ({ zone }) => zone.key);
}

function endpointAt(address: Address): Endpoint {
  return { address, port: DNS_PORT };
}
