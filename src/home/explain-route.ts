/** Where the route table sends a question, in words. */
import { formatServer } from "../config/values.js";
import { type Layout, zoneOver } from "../directory/layout.js";
import { Policy } from "../directory/policy.js";
import type { Name } from "../dns/name.js";
import { isReverseName } from "../dns/reverse.js";
import { inHomeDomain, SERVICE_DOMAIN, serviceZoneOf } from "../dnssd/names.js";
import type { Upstream } from "../resolver/forwarding/upstreams.js";
import { OPERATOR } from "../routing/gate.js";
import { FIXED_ZONES } from "../routing/local-zones.js";
import type { Query } from "../routing/router.js";
import { type Detour, isZone, type Route } from "../routing/routes.js";
import type { Home } from "./home.js";

const OWN_KINDS = {
  home: "the home domain, where files, registrations, leases and the links' mDNS meet",
  link: "a link's own zone, which has what mDNS says there",
  reverse: "a reverse zone of the home",
  service: "the zone that lists services by what they are for",
  special: "a zone that means nothing on the internet, and is never sent there",
  public: "the home's public zone",
  file: "a zone from a file",
  detour: "set apart by the settings or a hosts file, and answered here",
} as const;

type OwnKind = keyof typeof OWN_KINDS;

export interface Way {
  readonly kind: OwnKind | "upstream" | "recursion";
  /** The zone, or the domain that has servers of its own. Null for the rest of the world. */
  readonly zone: string | null;
  readonly text: string;
  /** They take turns. A looping one is never asked. */
  readonly upstreams: readonly {
    readonly address: string;
    readonly pvd: string | null;
    readonly state: Upstream["state"];
  }[];
  /** Nearer zones and detours that this client is not let into. */
  readonly passedOver: readonly string[];
}

export function wayOf(home: Home, query: Query): Way {
  const { directory, router } = home;
  const policy = new Policy(directory, query.viewer);
  const answerer = router.routes.find(query, policy);
  const open = router.routes.along(query.question, policy);
  const route = open.find((each) => each.answerer === answerer);

  const all = router.routes.along(query.question, new Policy(directory, OPERATOR.viewer));
  const passedOver = all
    .slice(0, route && all.indexOf(route))
    .filter((each) => !open.includes(each))
    .map(({ apex }) => apex.toPlainString());
  if (!answerer) return { ...wayOut(home, query.question.name), passedOver };

  // With no route, it is a client's search for domains to browse, which is kept from the internet.
  const kind = route ? kindOf(route, home) : "special";
  const zone = (route?.apex ?? query.question.name.parent).toPlainString();
  return { kind, zone, text: `${zone} is ${OWN_KINDS[kind]}.`, upstreams: [], passedOver };
}

function kindOf(route: Route | Detour, { directory: { layout }, publicName }: Home): OwnKind {
  if (!isZone(route)) return "detour";
  const apex = inHomeDomain(route.apex, layout);
  if (apex.equals(layout.domain)) return "home";
  if (zoneOver(layout, apex)) return "link";
  if (isServiceZone(apex, layout)) return "service";
  if (publicName.zones.some((zone) => zone.contents && zone.apex.equals(apex))) return "public";
  if (route.signing === "complete") return "file";
  const isFixed = !route.signing && FIXED_ZONES.some(({ soa }) => soa.name.equals(apex));
  return isReverseName(apex) && !isFixed ? "reverse" : "special";
}

function isServiceZone(apex: Name, { domain }: Layout): boolean {
  return apex.equals(SERVICE_DOMAIN) || apex.equals(serviceZoneOf(domain));
}

function wayOut({ resolver, config }: Home, name: Name): Omit<Way, "passedOver"> {
  const { upstreams } = resolver.forwarder;
  const domain = upstreams.domainOf(name);
  if (domain.isRoot && config.settings.resolver.mode === "recursive") {
    const text = "No zone here takes it, so Hearth asks the authorities, from the root down.";
    return { kind: "recursion", zone: null, text, upstreams: [] };
  }
  const zone = domain.isRoot ? null : domain.toPlainString();
  return {
    kind: "upstream",
    zone,
    text: zone ? `${zone} has servers of its own.` : "No zone here takes it, so it goes upstream.",
    upstreams: upstreams.all
      .filter(({ provider }) => provider.domains?.some((each) => each.equals(domain)) ?? !zone)
      .map(({ endpoint, provider: { pvd = null }, state }) => ({
        address: formatServer(endpoint),
        pvd,
        state,
      })),
  };
}
