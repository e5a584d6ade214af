import type { AddressRange } from "../config/dhcp-values.js";
import type { Address } from "../core/address.js";
import type { Prefix } from "../core/prefix.js";
import type { Range4 } from "./ranges.js";
import type { Value } from "./toml.js";

/** A `[links.NAME]` in the making. */
export class LinkPlan {
  /** dnsmasq's, of which `pools` is what Hearth will lease from. */
  readonly ranges: Range4[] = [];
  pools: AddressRange[] = [];
  /** As far as they are known. */
  readonly subnets: Prefix[] = [];
  isRelayed = false;
  /** This machine's, on the link. */
  ownAddress?: Address;
  leaseSeconds?: number;
  gateway?: Address | false;
  bootFile?: string;
  bootServer?: Address;
  readonly options = new Map<string, Value>();
  advertises = false;
  routerLifetimeSeconds?: number;
  /** Why its name may be wrong. */
  doubt?: string;

  constructor(readonly name: string) {}

  get servesDhcp(): boolean {
    return this.ranges.length > 0;
  }

  /** The tags that all its clients have. */
  hasTag(tag: string): boolean {
    return (
      tag === this.name ||
      this.ranges.every(({ label, conditions }) => label === tag || conditions.includes(tag))
    );
  }

  contains(address: Address): boolean {
    return this.subnets.some((subnet) => subnet.contains(address));
  }
}

export class LinkPlans {
  readonly #byName = new Map<string, LinkPlan>();

  get all(): LinkPlan[] {
    return [...this.#byName.values()];
  }

  get withDhcp(): LinkPlan[] {
    return this.all.filter(({ servesDhcp }) => servesDhcp);
  }

  has(name: string): boolean {
    return this.#byName.has(name);
  }

  /** Made if it is not there yet. */
  named(name: string): LinkPlan {
    const link = this.#byName.get(name) ?? new LinkPlan(name);
    this.#byName.set(name, link);
    return link;
  }
}
