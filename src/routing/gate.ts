import type { Address } from "../core/address.js";
import type { Endpoint } from "../core/endpoint.js";
import type { NetworkInterface } from "../core/interface.js";
import { type Prefix, scopeOf } from "../core/prefix.js";
import type { Sender } from "../core/quota.js";
import {
  isOnLink,
  type Layout,
  leadsTo,
  type Link,
  linkNamed,
  linkOf,
} from "../directory/layout.js";
import type { Viewer } from "../directory/policy.js";

/** Says who a client is, or nothing for an outsider (draft-ietf-homenet-simple-naming §5.1). */
export type Gate = (from: Endpoint, arrivedOn?: string) => Admission | undefined;

export interface Admission {
  readonly viewer: Viewer;
  readonly sender: Sender;
}

/** With no link, the client counts as the home at large. */
function admit({ bytes }: Address, link?: Link): Admission {
  return {
    viewer: link ? { kind: "link", link: link.name } : { kind: "home" },
    sender: { key: bytes, isGuest: link?.role === "guest" },
  };
}

/**
 * A source address is easily forged, so it has to agree with the arrival interface. Where that is
 * unknown, as with TCP, the address stands alone: replies go only where it really is.
 * @param behindRouters Those of the home's routers that are not Hearth.
 */
export function makeGate(
  layout: Layout,
  interfaces: readonly NetworkInterface[],
  allow: readonly Prefix[],
  behindRouters: readonly Prefix[] = [],
): Gate {
  const loopback = interfaces.find(({ kind }) => kind === "loopback")?.name;

  const own = new Map(
    interfaces.flatMap(({ name, addresses }) =>
      addresses.map(({ address }) => [address.bytes, name] as const),
    ),
  );

  return ({ address, zone }, arrivedOn = zone) => {
    const scope = scopeOf(address);
    const ownedBy = own.get(address.bytes);
    if (scope === "loopback") return admit(address, linkNamed(layout, loopback));
    if (ownedBy !== undefined && scope !== "link-local") {
      // Linux reports a packet to ourselves as arriving on the interface of the address it is for.
      return [undefined, loopback, ownedBy].includes(arrivedOn) ? admit(address) : undefined;
    }

    const link = arrivedOn === undefined ? linkOf(layout, address) : linkNamed(layout, arrivedOn);
    if (link && (scope === "link-local" || isOnLink(link, address))) return admit(address, link);
    const origin = linkOf(layout, address);
    if (origin) return link && leadsTo(link, origin) ? admit(address, origin) : undefined;
    const isBehindRouter = behindRouters.some((prefix) => prefix.contains(address));
    if (isBehindRouter && (arrivedOn === undefined || link?.role === "home")) return admit(address);
    if (!allow.some((prefix) => prefix.contains(address))) return undefined;
    return admit(address, link?.role === "guest" ? link : undefined);
  };
}

/** The person at the control socket or the dashboard, and Hearth's own look-ups. */
export const OPERATOR = { viewer: { kind: "operator" }, sender: { key: "operator" } } as const;
