import type { ListStatus } from "../blocking/holding.js";
import type { HncpSettings } from "../config/hncp-schema.js";
import type { ResolverSettings } from "../config/settings.js";
import { formatGrant, formatServer } from "../config/values.js";
import { formatHost } from "../core/endpoint.js";
import type { DhcpServer } from "../dhcp/server.js";
import type { Link } from "../directory/layout.js";
import { grantsOf } from "../directory/policy.js";
import type { Responder } from "../discover/responder.js";
import type { Hncp } from "../hncp/hncp.js";
import type { MdnsLink } from "../mdns/link.js";
import type { Upstream } from "../resolver/forwarding/upstreams.js";
import type { Resolver } from "../resolver/resolver.js";
import type { DnsService } from "../routing/dns-service.js";
import type { AnycastStatus } from "../service/anycast.js";
import type { AwayStatus } from "./away-status.js";
import type { Home } from "./home.js";
import { stateOf } from "./layout-news.js";
import type { LeftOut } from "./link-choice.js";
import { publicDomainsOf } from "./public-status.js";
import { routersOf, type RouterStatus } from "./routers.js";

/** What `hearth status --json` prints. Scripts rely on it: add, but do not rename. */
export interface Status {
  readonly name: string;
  readonly domain: string;
  readonly port: number;
  readonly tlsPort: number | null;
  readonly httpsPort: number | null;
  readonly listening: readonly string[];
  readonly links: readonly LinkStatus[];
  readonly leftOut: readonly LeftOut[];
  readonly routers: readonly RouterStatus[];
  /** Null while it is off. */
  readonly hncp: ({ readonly trust: HncpSettings["trust"] } & Hncp["counters"]) | null;
  readonly publicDomains: readonly string[];
  readonly resolver: {
    readonly mode: ResolverSettings["mode"];
    readonly validation: Resolver["validation"];
  };
  readonly upstreams: readonly {
    readonly address: string;
    readonly pvd: string | null;
    readonly domains?: readonly string[];
    readonly state: Upstream["state"];
  }[];
  /** Those whose leases are running. */
  readonly registrations: { readonly hosts: number; readonly services: number };
  /** The leases that are running, whoever granted them, and the DHCPv4 messages that have come. */
  readonly dhcp: { readonly leases: number } & DhcpServer["counters"];
  /** The requests that were answered, and those that came too fast to be looked at. */
  readonly discover: Responder["counters"];
  readonly anycast: readonly AnycastStatus[];
  readonly blocklists: readonly ListStatus[];
  /** Null while it is off. */
  readonly away: AwayStatus | null;
  readonly counters: DnsService["counters"] & { readonly cachedAnswers: number };
}

export interface LinkStatus {
  readonly name: string;
  readonly zone: string;
  readonly role: Link["role"];
  readonly state: ReturnType<typeof stateOf>;
  readonly addresses: readonly string[];
  readonly subnets: readonly string[];
  readonly sees: readonly string[];
  /** The router that speaks mDNS on it. */
  readonly proxy: string;
  readonly dhcp: {
    readonly listening: boolean;
    /** Another router serves the link, and this one would take over. */
    readonly standingBy: boolean;
    readonly leases: number;
    readonly poolSize: number;
  } | null;
  readonly ra: {
    readonly sent: number;
    readonly dhcpv6Replies: number;
    readonly malformed: number;
  } | null;
  readonly mdns: {
    readonly families: readonly number[];
    readonly records: number;
    readonly packetsSent: number;
    readonly ignored: Partial<MdnsLink["ignored"]>;
  };
}

export function statusOf(home: Home): Status {
  const { settings, tls, https } = home.config;
  const leases = home.registry
    .all()
    .map(({ tenancies }) => tenancies.filter(({ records }) => records.length > 0).length)
    .filter((count) => count > 0);
  const { resolver } = home;
  const { layout } = home.directory;
  const { hncp } = home.fellowship;
  return {
    name: layout.router.first,
    domain: layout.domain.toPlainString(),
    port: settings.dns.port,
    tlsPort: tls?.port ?? null,
    httpsPort: https?.port ?? null,
    listening: home.listeners.endpoints.map(formatHost),
    links: layout.links.filter(({ isFar }) => !isFar).map((link) => linkStatus(home, link)),
    leftOut: home.leftOut,
    routers: routersOf(home),
    hncp: hncp ? { trust: settings.hncp.trust, ...hncp.counters } : null,
    publicDomains: publicDomainsOf(home),
    resolver: { mode: settings.resolver.mode, validation: resolver.validation },
    upstreams: resolver.forwarder.upstreams.all.map(
      ({ endpoint, provider: { pvd = null, domains }, state }) => ({
        address: formatServer(endpoint),
        pvd,
        domains: domains?.map((domain) => domain.toPlainString()),
        state,
      }),
    ),
    registrations: {
      hosts: leases.length,
      services: leases.reduce((sum, count) => sum + count - 1, 0),
    },
    dhcp: { leases: home.addressing.roster.all().length, ...home.addressing.dhcp.counters },
    discover: { ...home.beacon.responder.counters },
    anycast: home.beacon.anycast.status,
    blocklists: home.blocker.status,
    away: home.away?.status ?? null,
    counters: { ...home.service.counters, cachedAnswers: resolver.cachedAnswers },
  };
}

function linkStatus(home: Home, link: Link): LinkStatus {
  const mdns = home.links.mdnsOf(link.name);
  const { dhcp, roster } = home.addressing;
  const ipv6 = home.addressing.ipv6.get(link.name);
  const scope = dhcp.scopes.find((each) => each.link.name === link.name);
  return {
    name: link.name,
    zone: link.zone.toPlainString(),
    role: link.role,
    state: stateOf(link),
    addresses: link.interface?.addresses.map(({ address }) => address.toString()) ?? [],
    subnets: link.subnets.map(String),
    sees: grantsOf(link).map(formatGrant),
    proxy: (link.proxy?.name ?? home.directory.layout.router).first,
    dhcp: scope
      ? {
          listening: dhcp.isListeningFor(link),
          standingBy: link.standsByFor !== undefined,
          leases: roster.all().filter(({ lease }) => lease.link === link.name).length,
          poolSize: scope.pool.size,
        }
      : null,
    ra: link.ra
      ? {
          sent: ipv6?.advertiser?.sent ?? 0,
          dhcpv6Replies: ipv6?.counters.answered ?? 0,
          malformed: ipv6 ? ipv6.wire.malformed + ipv6.counters.malformed : 0,
        }
      : null,
    mdns: {
      families: mdns?.families ?? [],
      records: mdns?.querier.cache.size ?? 0,
      packetsSent: mdns?.packetsSent ?? 0,
      ignored: { ...mdns?.ignored },
    },
  };
}
