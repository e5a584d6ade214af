import type { AwayStatus } from "../../home/away-status.js";
import type { Home } from "../../home/home.js";
import { type LinkStatus, statusOf } from "../../home/status.js";
import { answeringMetrics } from "./answering.js";
import { by, counter, gauge, type Metric } from "./exposition.js";

const ROUTER_ROLES = ["primary", "secondary", "stateless", "other", "waiting"] as const;

export function homeMetrics(home: Home): Metric[] {
  const { links, routers, registrations, dhcp, counters, publicDomains, blocklists, away } =
    statusOf(home);
  const byLink = (valueOf: (link: LinkStatus) => number | undefined): Metric["samples"] =>
    links.flatMap((link) => {
      const value = valueOf(link);
      return value === undefined ? [] : [[{ link: link.name }, value] as const];
    });
  const roles = ROUTER_ROLES.map(
    (role) => [{ role }, routers.filter((each) => each.role === role).length] as const,
  );
  return [
    ...answeringMetrics(home.service, home.resolver),
    gauge(
      "link_up",
      "1 while the link can be served.",
      byLink(({ state }) => Number(state === "up" || state === "relayed")),
    ),
    gauge(
      "mdns_records",
      "Records that are known from the link.",
      byLink(({ mdns }) => mdns.records),
    ),
    counter(
      "mdns_sent_packets",
      "Packets sent to the link.",
      byLink(({ mdns }) => mdns.packetsSent),
    ),
    gauge(
      "dhcp_leases",
      "Leases that are running.",
      byLink((link) => link.dhcp?.leases),
    ),
    gauge(
      "dhcp_pool_addresses",
      "Addresses in the link's ranges.",
      byLink((link) => link.dhcp?.poolSize),
    ),
    counter("dhcp_messages", "DHCPv4 messages that have come.", dhcp.received),
    gauge(
      "srp_registrations",
      "Names that are registered by SRP.",
      by("kind", { host: registrations.hosts, service: registrations.services }),
    ),
    counter("updates", "DNS updates that have come.", counters.updates),
    gauge("routers", "Routers, this one among them.", roles),
    gauge("public_domains", "Public names that the home has.", publicDomains.length),
    gauge(
      "blocklist_entries",
      "Entries in each blocklist.",
      blocklists.map(({ name, entries }) => [{ list: name }, entries]),
    ),
    gauge(
      "blocklist_failing",
      "1 if the list could not be read the last time.",
      blocklists.map(({ name, error }) => [{ list: name }, Number(error !== null)]),
    ),
    ...(away ? awayMetrics(away) : []),
  ];
}

function awayMetrics({ devices, troubles, counters, dropped }: AwayStatus): Metric[] {
  const { admitted, refused, overloaded } = counters;
  return [
    gauge(
      "away_up",
      "1 while the gateway has its interface and its sockets.",
      Number(troubles.length === 0),
    ),
    gauge(
      "away_connected",
      "1 while the device has a tunnel.",
      devices.map(({ name, connected }) => [{ device: name }, Number(connected)]),
    ),
    counter(
      "away_handshakes",
      "IKE handshakes, by how they ended.",
      by("outcome", { admitted, refused, overloaded }),
    ),
    counter(
      "away_dropped_packets",
      "Packets that the tunnels have dropped.",
      by("reason", dropped ?? {}),
    ),
  ];
}
