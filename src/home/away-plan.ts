/** What the gateway is to do, given the home's layout and the machine's interfaces. */
import type { GatewayConfig } from "../away/gateway.js";
import { GATEWAY_NUMBER, hostIn } from "../away/roster.js";
import { AWAY_LINK } from "../config/away-names.js";
import type { AwaySettings } from "../config/away-schema.js";
import type { Settings } from "../config/settings.js";
import type { Address } from "../core/address.js";
import { distinct } from "../core/collections.js";
import type { NetworkInterface } from "../core/interface.js";
import { isRoutable, type Prefix, scopeOf } from "../core/prefix.js";
import type { Directory } from "../directory/directory.js";
import { type Layout, linkOf } from "../directory/layout.js";
import { Policy } from "../directory/policy.js";
import { DNS_PORT } from "../dns/codes.js";
import { reverseZones } from "../dns/reverse.js";
import { tunnelMtuOver } from "../esp/engine.js";
import { listenAddressesNamed } from "./listen-addresses.js";

/** Of subnets and of domains. More would have the last response of the handshake fragmented. */
const MAX_TOLD = 24;

export function planGateway(
  away: AwaySettings,
  directory: Directory,
  interfaces: readonly NetworkInterface[],
): Omit<GatewayConfig, "devices"> {
  const { layout } = directory;
  const others = interfaces.filter(({ name, up }) => up && name !== AWAY_LINK);
  const uplinks = others.filter(({ hasDefaultRoute }) => hasDefaultRoute);
  const listen = listenAddressesFor(away, others);
  const lasting = others
    .filter(({ kind }) => kind !== "loopback")
    .flatMap(({ addresses }) => addresses)
    .filter(({ isTemporary, isDeprecated }) => !isTemporary && !isDeprecated);
  const subnets = subnetsSeen(away, directory);
  const domains = [layout.domain, layout.formerDomain ?? [], subnets.flatMap(reverseZones)].flat();
  return {
    id: away.id,
    options: away.options,
    mtu: away.mtu ?? tunnelMtuOver(uplinks.map(({ mtu }) => mtu)),
    addresses: away.pools.map((pool) => ({
      address: hostIn(pool, GATEWAY_NUMBER),
      prefixLength: pool.length,
    })),
    subnets: subnets.slice(0, MAX_TOLD),
    domains: distinct(domains, ({ key }) => key).slice(0, MAX_TOLD),
    listen,
    // An address inside the home would lead a device into its own tunnel.
    announced: listen.filter(
      (address) =>
        scopeOf(address) === "global" &&
        !linkOf(layout, address) &&
        lasting.some((each) => each.address.equals(address)),
    ),
  };
}

function listenAddressesFor(
  { listen }: AwaySettings,
  interfaces: readonly NetworkInterface[],
): Address[] {
  const found =
    listen.length > 0
      ? listenAddressesNamed({ listen, port: 0 }, interfaces).filter(({ zone }) => !zone)
      : interfaces.flatMap((on) => on.addresses).filter(({ address }) => isRoutable(address));
  return distinct(
    found.map(({ address }) => address),
    ({ bytes }) => bytes,
  );
}

/** The pools come first, since the resolver is in them. */
function subnetsSeen({ pools }: AwaySettings, directory: Directory): Prefix[] {
  const policy = new Policy(directory, { kind: "link", link: AWAY_LINK });
  const seen = directory.layout.links
    .filter(({ name }) => policy.knowsOf(name))
    .flatMap(({ subnets }) => subnets)
    .filter(
      ({ base }) => isRoutable(base) && pools.some((pool) => pool.base.family === base.family),
    );
  return distinct([...pools, ...seen], String);
}

/** Why the pool must not be put on an interface: it would take addresses or routes from another. */
export function clashOf(
  { pools }: AwaySettings,
  interfaces: readonly NetworkInterface[],
): string | undefined {
  for (const { name, addresses } of interfaces.filter(({ name }) => name !== AWAY_LINK)) {
    const taken = addresses.find(({ address }) => pools.some((pool) => pool.contains(address)));
    if (taken)
      return `away.pool has ${taken.address.toString()} in it, which is ${name}'s. Choose another pool`;
  }
  return undefined;
}

export function doubtsAboutAway({ away, dns }: Settings, { links }: Layout): string[] {
  const overlap = (a: Prefix, b: Prefix): boolean => a.contains(b.base) || b.contains(a.base);
  const overlaps = (away?.pools ?? []).flatMap((pool) =>
    links
      .filter(({ isAway, subnets }) => !isAway && subnets.some((subnet) => overlap(subnet, pool)))
      .map(
        ({ name }) => `away.pool: ${pool.toString()} overlaps the link ${name}. Choose another.`,
      ),
  );
  const port = `Away devices ask for names on port ${DNS_PORT}, and Hearth is not on it.`;
  return away && dns.port !== DNS_PORT ? [...overlaps, port] : overlaps;
}
