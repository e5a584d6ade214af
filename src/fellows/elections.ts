/** Who does what on a link (RFC 7788 §7.3, §7.4). */
import { formatHex } from "../core/mac.js";
import type { Link } from "../directory/layout.js";
import type { Capabilities } from "../hncp/announcement.js";
import { byElection, type Census, type Member } from "./census.js";
import type { CommonLink, Leg } from "./common-links.js";

/** If no router can be the proxy, the one that would be still gives the link its name. */
export function proxyOf(legs: CommonLink): Leg {
  return winnerOf(legs, "canProxy");
}

/** Between fellows by priority, since only a router that serves every link announces the DHCP capability. */
export function dhcpServerBesides(leg: Leg, legs: CommonLink, census: Census): Link["standsByFor"] {
  const server = winnerOf(legs, "canLease");
  if (isOutranked(leg.router, leg.link.endpoint, "dhcpv4", census)) return "stranger";
  return server.link.canLease && server.router !== leg.router ? "fellow" : undefined;
}

/** Whether a router of another kind on the link would win the election. */
export function isOutranked(
  self: Member,
  endpoint: number | undefined,
  capability: keyof Capabilities,
  census: Census,
): boolean {
  const peers = self.peerings
    .filter((peering) => peering.endpoint === endpoint)
    .map(({ peer }) => formatHex(peer, ""));
  return census.strangers.some(
    (stranger) =>
      !stranger.card &&
      peers.includes(stranger.id) &&
      stranger.capabilities[capability] > 0 &&
      byElection(capability)(stranger, self) < 0,
  );
}

function winnerOf(legs: CommonLink, ability: "canProxy" | "canLease"): Leg {
  const byPriority = byElection("mdns");
  return legs.reduce((best, leg) =>
    (Number(best.link[ability]) - Number(leg.link[ability]) ||
      byPriority(leg.router, best.router)) < 0
      ? leg
      : best,
  );
}
