import { Address } from "../core/address.js";
import { isRoutable } from "../core/prefix.js";
import type { Entry } from "../directory/entry.js";
import { type Layout, type Link, zonesOf } from "../directory/layout.js";
import { PROXY_TTL_SECONDS } from "../directory/view.js";
import type { Name } from "../dns/name.js";
import { addressRecord, makeRecord, type ResourceRecord } from "../dns/record.js";
import { reverseName } from "../dns/reverse.js";
import { DOMAIN_ENUMERATORS } from "../dnssd/names.js";

/** Short, since they follow the interfaces. */
const TTL_SECONDS = 60;

/** What the routers themselves publish (draft-ietf-homenet-simple-naming §5.3). */
export function routerEntries(layout: Layout): Entry[] {
  const { domain, router, links } = layout;
  const entry = (record: ResourceRecord, link?: Link): Entry => ({
    record,
    source: "router",
    owner: "",
    link: link?.name,
  });

  const ofLinks = links.flatMap((link) =>
    recordsOfLink(link, layout).map((record) => entry(record, link)),
  );
  const hasAddress = ofLinks.some(({ record }) => record.name.equals(router));
  const standIn = hasAddress ? [] : [addressRecord(router, TTL_SECONDS, Address.of("127.0.0.1"))];
  return [
    ...[...browseDomains(domain, layout), ...standIn].map((record) => entry(record)),
    ...ofLinks,
  ];
}

function recordsOfLink(link: Link, layout: Layout): ResourceRecord[] {
  const { domain, router } = layout;
  const addresses = link.interface?.addresses.map(({ address }) => address) ?? [];
  const routers = [{ name: router, addresses }, ...(link.otherRouters ?? [])];
  return [
    ...zonesOf(link).map((zone) =>
      makeRecord(zone, "NS", PROXY_TTL_SECONDS, { target: link.proxy?.name ?? router }),
    ),
    ...(link.displayZone ? [browseDomain("b", domain, link.displayZone)] : []),
    ...link.subnets.flatMap(({ base }) => browseDomains(reverseName(base), layout)),
    ...routers.flatMap(({ name, addresses }) =>
      addresses
        .filter(isRoutable)
        .flatMap((address) => [
          addressRecord(name, TTL_SECONDS, address),
          makeRecord(reverseName(address), "PTR", TTL_SECONDS, { target: name }),
        ]),
    ),
  ];
}

/** Where to browse and, unless the home is stateless, to register, each also by default (RFC 6763 §11). */
function browseDomains(under: Name, { domain, servers }: Layout): ResourceRecord[] {
  return DOMAIN_ENUMERATORS.filter((kind) => servers.length > 0 || kind.endsWith("b")).map((kind) =>
    browseDomain(kind, under, domain),
  );
}

function browseDomain(kind: string, under: Name, target: Name): ResourceRecord {
  return makeRecord(under.prepend(kind, "_dns-sd", "_udp"), "PTR", TTL_SECONDS, { target });
}
