/** Which of the router's addresses a manager is spoken to from. It is also where the manager comes for the zone. */
import type { Address } from "../core/address.js";
import type { NetworkInterface } from "../core/interface.js";
import { Prefix, scopeOf } from "../core/prefix.js";
import type { Contract } from "./contract.js";
import type { SourceChoice } from "./liaison.js";

/** Prefixes that agree in fewer bits than this are not of one site. */
const SITE_BITS = 48;

/** Those that are meant to last, and that an outsider can reach. */
export function steadyAddresses(interfaces: readonly NetworkInterface[]): Address[] {
  return interfaces
    .flatMap(({ up, addresses }) => (up ? addresses : []))
    .filter(
      ({ address, isTemporary, isDeprecated }) =>
        !isTemporary && !isDeprecated && scopeOf(address) === "global",
    )
    .map(({ address }) => address);
}

export function sourceOnWan(
  { byHand, wan }: Contract,
  interfaces: readonly NetworkInterface[],
): SourceChoice {
  const ofWan = steadyAddresses(interfaces.filter(({ name }) => name === wan));
  const source = byHand?.source;
  return ({ family }) =>
    source ? source.family === family && source : ofWan.find((each) => each.family === family);
}

/**
 * An address within a prefix shows that it is ours (draft-ietf-homenet-front-end-naming-delegation §10).
 * The nearest is taken, since the link may be another router's.
 */
export function sourceNear(
  address: Address,
  interfaces: readonly NetworkInterface[],
): SourceChoice {
  const own = steadyAddresses(interfaces);
  for (let length = 64; length >= SITE_BITS; length--) {
    const near = own.find((each) => new Prefix(address, length).contains(each));
    if (near) return ({ family }) => family === 6 && near;
  }
  return () => false;
}
