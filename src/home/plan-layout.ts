import type { LinkSettings } from "../config/link-schema.js";
import type { Settings } from "../config/settings.js";
import { distinct } from "../core/collections.js";
import type { NetworkInterface } from "../core/interface.js";
import { scopeOf } from "../core/prefix.js";
import { labelClaimer, type Layout, type Link } from "../directory/layout.js";
import { toHostLabel } from "../dns/host-label.js";

/** Names each link after the router and its interface (draft-ietf-homenet-simple-naming §5.2). */
export function planLayout(
  { name: routerName, domain, mdns, hncp }: Settings,
  chosen: ReadonlyMap<string, LinkSettings>,
  interfaces: readonly NetworkInterface[],
): Layout {
  const claim = labelClaimer([routerName]);
  const links = [...chosen].map(([name, settings]): Link => {
    const found = settings.relayedSubnets
      ? undefined
      : interfaces.find((each) => each.name === name);
    const addresses = found?.addresses.filter(({ address }) => scopeOf(address) !== "link-local");
    return {
      ...settings,
      name,
      interface: found,
      zone: domain.prepend(claim(toHostLabel(`${routerName}-${name}`))),
      subnets:
        settings.relayedSubnets ?? distinct(addresses?.map(({ subnet }) => subnet) ?? [], String),
    };
  });
  return {
    domain,
    router: domain.prepend(routerName),
    otherRouters: [],
    servers: hncp.isStateless ? [] : [domain.prepend(routerName)],
    links: links.map((link) =>
      link.displayName ? { ...link, displayZone: domain.prepend(claim(link.displayName)) } : link,
    ),
    suppressUnusable: mdns.suppressUnusable,
  };
}
