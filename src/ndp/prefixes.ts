/** What an interface's addresses say of its link. */
import type { Address } from "../core/address.js";
import { groupBy } from "../core/collections.js";
import type { InterfaceAddress, NetworkInterface } from "../core/interface.js";
import { isRoutable, type Prefix, type Scope, scopeOf } from "../core/prefix.js";

export interface LinkPrefix {
  readonly prefix: Prefix;
  /** This machine's own address in it. */
  readonly own: Address;
  readonly isDeprecated: boolean;
  readonly preferredUntil: number;
  readonly validUntil: number;
}

export function ipv6PrefixesOf({ addresses }: NetworkInterface): LinkPrefix[] {
  const usable = addresses.filter(
    ({ address, subnet }) => address.family === 6 && isRoutable(address) && subnet.length < 128,
  );
  return groupBy(usable.toSorted(byLasting), ({ subnet }) => subnet.toString()).map(
    ([{ address, subnet, isDeprecated = false, lifetimes }]) => ({
      prefix: subnet,
      own: address,
      isDeprecated,
      ...(lifetimes ?? { preferredUntil: Infinity, validUntil: Infinity }),
    }),
  );
}

export function linkLocalOf({ addresses }: NetworkInterface): Address | undefined {
  return addresses.find(({ address }) => address.family === 6 && scopeOf(address) === "link-local")
    ?.address;
}

/** A ULA outlasts a change of provider (draft-ietf-homenet-simple-naming §8). */
export function resolverAddressOf({ addresses }: NetworkInterface): Address | undefined {
  const lasting = addresses.filter(
    (each) => each.address.family === 6 && !each.isDeprecated && !each.isTemporary,
  );
  const firstIn = (scope: Scope): Address | undefined =>
    lasting.find(({ address }) => scopeOf(address) === scope)?.address;
  return firstIn("private") ?? firstIn("global") ?? firstIn("link-local");
}

function byLasting(a: InterfaceAddress, b: InterfaceAddress): number {
  const rankOf = ({ isDeprecated, isTemporary }: InterfaceAddress): number =>
    isDeprecated ? 2 : isTemporary ? 1 : 0;
  const endOf = ({ lifetimes }: InterfaceAddress): number =>
    Math.min(lifetimes?.validUntil ?? Infinity, Number.MAX_SAFE_INTEGER);
  return rankOf(a) - rankOf(b) || endOf(b) - endOf(a);
}
