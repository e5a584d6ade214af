import type { DhcpSettings } from "../config/link-schema.js";
import type { Address } from "../core/address.js";
import type { Prefix } from "../core/prefix.js";
import type { Link } from "../directory/layout.js";
import { broadcastOf } from "../ip/subnet.js";
import { Pool } from "./pool.js";

/** DHCP on one link, for as long as its settings and its subnets stay as they are. */
export class Scope {
  readonly subnets: readonly Prefix[];
  readonly pool: Pool;
  /** What keeps the link from being served as its settings say. */
  readonly warnings: readonly string[];
  readonly #routers: ReadonlySet<string>;

  constructor(
    readonly link: Link,
    readonly settings: DhcpSettings,
  ) {
    const { ranges, gateway } = settings;
    this.subnets = link.subnets.filter(({ base }) => base.family === 4);
    const usable = ranges.filter(({ first, last }) => this.subnetOf(first)?.contains(last));
    this.pool = new Pool(usable);

    const { addresses = [], routes = [], up = false } = link.interface ?? {};
    const routers = [
      ...addresses.map(({ address }) => address),
      ...routes.map(({ via }) => via),
      ...(gateway ? [gateway] : []),
    ];
    this.#routers = new Set(routers.map(({ bytes }) => bytes));

    const strays = ranges
      .filter((range) => !usable.includes(range))
      .map(({ first, last }) => `The range ${first.toString()}-${last.toString()}`);
    if (gateway && !this.subnetOf(gateway)) strays.push(`The gateway ${gateway.toString()}`);
    const subnets = this.subnets.join(", ") || "it has no IPv4 address";
    this.warnings = (up || link.relayedSubnets ? strays : []).map(
      (stray) => `${stray} is not used: it is not within a subnet of ${link.name} (${subnets}).`,
    );
  }

  subnetOf(address: Address): Prefix | undefined {
    return this.subnets.find((subnet) => subnet.contains(address));
  }

  /** Whether it is a host's address on the link, and no router's. */
  isLeasable(address: Address): boolean {
    const subnet = this.subnetOf(address);
    if (!subnet || this.#routers.has(address.bytes)) return false;
    return !address.equals(subnet.base) && !address.equals(broadcastOf(subnet));
  }
}
