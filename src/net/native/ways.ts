/** Which interfaces lead to an address, by the main routing table. */
import { Address } from "../../core/address.js";
import { toByteString } from "../../core/bytes.js";
import { distinct } from "../../core/collections.js";
import type { InterfaceAddress, NetworkInterface } from "../../core/interface.js";
import { isRoutable, Prefix, scopeOf } from "../../core/prefix.js";
import type { Way } from "../../core/tunnels.js";
import type { Addon } from "./addon.js";
import { interfacesOf, MAIN_TABLE, netlinkInterfaces, RTA } from "./interfaces.js";
import { dump, type Row, TABLES, u32In } from "./netlink.js";
import { DOMAINS } from "./udp.js";

export interface Route {
  readonly to: Prefix;
  readonly metric: number;
  readonly by: NetworkInterface;
  readonly via?: Address;
  readonly source?: Address;
}

/** Those whose interface is up. The one that the kernel would try first comes first. */
export function readRoutes(addon: Addon): Route[] {
  const links = netlinkInterfaces(addon)
    .read()
    .filter(({ up }) => up);
  return dump(addon, TABLES.routes)
    .flatMap((row) => routesIn(row, links))
    .sort((a, b) => b.to.length - a.to.length || a.metric - b.metric);
}

export function waysAmong(routes: readonly Route[], address: Address): Way[] {
  const ways = routes
    .filter(({ to }) => to.contains(address))
    .flatMap((route) => {
      const { name, index, mtu } = route.by;
      const source = route.source ?? sourceFor(route, address);
      return source ? { interfaceName: name, index, source, mtu } : [];
    });
  return distinct(ways, ({ interfaceName }) => interfaceName);
}

function routesIn(row: Row, links: readonly NetworkInterface[]): Route[] {
  const { fixed, attributes } = row;
  const family = ([4, 6] as const).find((each) => DOMAINS[each] === fixed.readUInt8(0));
  if (!family || fixed.readUInt8(4) !== MAIN_TABLE) return [];
  const addressAt = (type: number): Address | undefined => {
    const bytes = attributes.get(type);
    return bytes && new Address(toByteString(bytes));
  };
  const base = addressAt(RTA.destination) ?? Address.of(family === 4 ? "0.0.0.0" : "::");
  const indexes = interfacesOf(row);
  return links
    .filter(({ index }) => indexes.includes(index))
    .map((by) => ({
      to: new Prefix(base, fixed.readUInt8(1)),
      metric: u32In(attributes.get(RTA.metric)) ?? 0,
      by,
      via: addressAt(RTA.gateway),
      source: addressAt(RTA.source),
    }));
}

/** After RFC 6724 §5. The kernel is not asked, since it may answer with the tunnel's own address. */
function sourceFor({ by, via }: Route, target: Address): Address | undefined {
  const meritOf = ({ address, subnet, isDeprecated, isTemporary }: InterfaceAddress): number =>
    [
      !isDeprecated,
      subnet.contains(via ?? target),
      scopeOf(address) === scopeOf(target),
      isTemporary === true,
    ].reduce((merit, holds) => 2 * merit + Number(holds), 0);
  return by.addresses
    .filter(({ address }) => address.family === target.family)
    .filter(({ address }) => isRoutable(address) || scopeOf(address) === scopeOf(target))
    .sort((a, b) => meritOf(b) - meritOf(a))[0]?.address;
}
