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

/** What the router itself publishes (draft-ietf-homenet-simple-naming §5.3). */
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
    ...[...browseDomains(domain, domain), ...standIn].map((record) => entry(record)),
    ...ofLinks,
  ];
}

function recordsOfLink(link: Link, { domain, router }: Layout): ResourceRecord[] {
  const addresses =
    link.interface?.addresses.map(({ address }) => address).filter(isRoutable) ?? [];
  return [
    ...zonesOf(link).map((zone) => makeRecord(zone, "NS", PROXY_TTL_SECONDS, { target: router })),
    ...(link.displayZone ? [browseDomain("b", domain, link.displayZone)] : []),
    ...link.subnets.flatMap(({ base }) => browseDomains(reverseName(base), domain)),
    ...addresses.flatMap((address) => [
      addressRecord(router, TTL_SECONDS, address),
      makeRecord(reverseName(address), "PTR", TTL_SECONDS, { target: router }),
    ]),
  ];
}

/** Where to browse and to register, each also by default (RFC 6763 §11). */
function browseDomains(under: Name, target: Name): ResourceRecord[] {
  return DOMAIN_ENUMERATORS.map((kind) => browseDomain(kind, under, target));
}

function browseDomain(kind: string, under: Name, target: Name): ResourceRecord {
  return makeRecord(under.prepend(kind, "_dns-sd", "_udp"), "PTR", TTL_SECONDS, { target });
}
