import type { Endpoint } from "../core/endpoint.js";
import type { NetworkInterface } from "../core/network.js";
import { type Prefix, scopeOf } from "../core/prefix.js";
import { isOnLink, type Layout, linkNamed, linkOf } from "../directory/layout.js";
import type { Viewer } from "../directory/policy.js";

/** Says who a client is, or nothing for an outsider (draft-ietf-homenet-simple-naming §5.1). */
export type Gate = (from: Endpoint, arrivedOn?: string) => Viewer | undefined;

const HOME: Viewer = { kind: "home" };

/**
 * A source address is easily forged, so it has to agree with the arrival interface. Where that is
 * unknown, as with TCP, the address stands alone: replies go only where it really is.
 */
export function makeGate(
  layout: Layout,
  interfaces: readonly NetworkInterface[],
  allow: readonly Prefix[],
): Gate {
  const loopback = interfaces.find(({ kind }) => kind === "loopback")?.name;
  const loopbackLink = linkNamed(layout, loopback);
  const loopbackViewer: Viewer = loopbackLink ? { kind: "link", link: loopbackLink.name } : HOME;
  const own = new Map(
    interfaces.flatMap(({ name, addresses }) =>
      addresses.map(({ address }) => [address.bytes, name] as const),
    ),
  );

  return ({ address, zone }, arrivedOn = zone) => {
    const scope = scopeOf(address);
    const ownedBy = own.get(address.bytes);
    if (scope === "loopback") return loopbackViewer;
    if (ownedBy !== undefined && scope !== "link-local") {
      // Linux reports a packet to ourselves as arriving on the interface of the address it is for.
      return [undefined, loopback, ownedBy].includes(arrivedOn) ? HOME : undefined;
    }

    const link = arrivedOn === undefined ? linkOf(layout, address) : linkNamed(layout, arrivedOn);
    if (link && (scope === "link-local" || isOnLink(link, address)))
      return { kind: "link", link: link.name };
    if (linkOf(layout, address) || !allow.some((prefix) => prefix.contains(address)))
      return undefined;
    return link?.role === "guest" ? { kind: "link", link: link.name } : HOME;
  };
}
