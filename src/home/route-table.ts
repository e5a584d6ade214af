import type { Provider } from "../config/settings.js";
import { distinct, groupBy } from "../core/collections.js";
import { Prefix, scopeOf } from "../core/prefix.js";
import type { Directory } from "../directory/directory.js";
import { isStored } from "../directory/entry.js";
import { linkNamed, zonesOf } from "../directory/layout.js";
import { seesHome } from "../directory/policy.js";
import type { View } from "../directory/view.js";
import { aliasZone } from "../discovery/alias-zone.js";
import type { Answerer } from "../discovery/answerer.js";
import { Broker } from "../discovery/broker.js";
import { discoveryProxy } from "../discovery/discovery-proxy.js";
import { reverseZone } from "../discovery/reverse-zone.js";
import type { Scout } from "../discovery/scout.js";
import { serviceAlias, serviceZone } from "../discovery/service-zone.js";
import { withZoneServices } from "../discovery/zone-services.js";
import type { Label, Name } from "../dns/name.js";
import { isReverseName, reverseZones } from "../dns/reverse.js";
import { Zone } from "../dns/zone.js";
import {
  DEFAULT_SERVICE_ARPA,
  partsOfOwner,
  SERVICE_DOMAIN,
  serviceZoneOf,
  ZONE_SERVICES,
} from "../dnssd/names.js";
import { FIXED_ZONES, HOME_ARPA, PRIVATE_REVERSE_ZONES } from "../routing/local-zones.js";
import { type Detour, type Route, Routes, routeToZone, type Seal } from "../routing/routes.js";
import { planDetours } from "./detours.js";
import { withFallback } from "./fixed-addresses.js";
import { underHomeArpa } from "./former-name.js";
import type { PublicZone } from "./public-name.js";
import type { StaticNames } from "./static-names.js";

/** A ULA is handed out as a /48, which is one zone (draft-ietf-homenet-simple-naming §5.5). */
const ULA_SITE_BITS = 48;

interface Parts {
  readonly directory: Directory;
  readonly scouts: readonly Scout[];
  readonly statics: StaticNames;
  readonly forwardLocalZones: readonly Name[];
  readonly upstreams: readonly Provider[];
  readonly port: number;
  readonly tlsPort?: number;
  readonly designations: readonly Detour[];
  readonly publicZones: readonly PublicZone[];
  readonly seal: Seal;
}

/** Every zone that this router answers for itself, weakest first. */
export function buildRoutes(parts: Parts): Routes {
  const { directory, scouts, statics, upstreams, forwardLocalZones } = parts;
  const { domain, formerDomain } = directory.layout;
  const isKept = ({ apex }: Route): boolean =>
    !forwardLocalZones.some((zone) => apex.isWithin(zone));

  const fixed = FIXED_ZONES.map(routeToZone).map((route): Route =>
    [HOME_ARPA, DEFAULT_SERVICE_ARPA.parent].some((apex) => apex.equals(route.apex))
      ? { ...route, parent: "upstream" }
      : route,
  );
  const privateReverse = PRIVATE_REVERSE_ZONES.map((apex) => reverseRoute(apex, parts)).filter(
    isKept,
  );
  const fromFiles = statics.zones.map((zone): Route => ({
    ...routeToZone(zone),
    admits: seesHome,
    parent: zone.soa.name.isWithin(domain) ? undefined : "upstream",
    signing: "complete",
    storedNames: () => zone.names(),
  }));
  const ofLinks = scouts.flatMap((scout) =>
    [linkNamed(directory.layout, scout.link) ?? []]
      .flat()
      .flatMap(zonesOf)
      .map((apex): Route => ({
        apex,
        answerer: discoveryProxy(apex, scout),
        admits: (policy) => policy.knowsOf(scout.link),
        parent: "ours",
        signing: "open",
      })),
  );
  const broker = new Broker(directory, scouts).answer;
  const fallback = statics.fixed.find(({ name }) => name.equals(domain));
  const home = advertised(
    {
      apex: domain,
      answerer: fallback ? withFallback(broker, fallback) : broker,
      parent: "upstream",
      signing: "open",
      storedNames: (view) => [
        ...namesIn(domain, directory, view),
        domain.prepend("_services", "_dns-sd", "_udp"),
        ...(fallback ? [domain.prepend("*")] : []),
      ],
    },
    parts,
  );
  const reverse = [...furtherReverseRoutes(parts, privateReverse), ...privateReverse];
  const others = [
    ...reverse,
    ...serviceRoutes(broker, parts),
    ...parts.publicZones.map((zone) => publicRoute(zone, parts)),
    ...fromFiles,
  ];
  const zones = [
    ...[...fixed, { apex: SERVICE_DOMAIN, answerer: serviceAlias, isListed: true }].filter(isKept),
    { apex: DEFAULT_SERVICE_ARPA, answerer: aliasZone(DEFAULT_SERVICE_ARPA, home.answerer) },
    ...others.map((route) => advertised(route, parts)),
    home,
    ...ofLinks.map((route) => advertised(route, parts)),
  ];
  const detours = [...parts.designations, ...planDetours(statics, upstreams, directory.layout)];
  if (!formerDomain) return new Routes(zones, detours, parts.seal);
  return new Routes(
    [...zones, ...underHomeArpa(zones, domain)],
    [...underHomeArpa(detours, domain), ...detours],
    parts.seal,
  );
}

/** None, if a file has sent the name elsewhere. */
function serviceRoutes(broker: Answerer, { directory, statics }: Parts): Route[] {
  const apex = serviceZoneOf(directory.layout.domain);
  const records = statics.entries.map(({ record }) => record);
  if (records.some(({ name, type }) => (type === "NS" || type === "CNAME") && name.equals(apex)))
    return [];
  const answerer = serviceZone(broker, records, apex);
  const storedNames = (view: View): Name[] =>
    namesIn(apex.parent, directory, view).flatMap((name) => {
      if (name.isWithin(apex)) return name;
      const [label] = partsOfOwner(name)?.type ?? [];
      return label === undefined ? [] : apex.prepend(label);
    });
  return [{ apex, answerer, storedNames, parent: "ours", signing: "open", isListed: true }];
}

function publicRoute({ apex, contents }: PublicZone, parts: Parts): Route {
  if (!contents) return { ...reverseRoute(apex, parts), parent: "upstream" };
  return {
    ...routeToZone(new Zone(contents.soa, contents.records)),
    parent: "upstream",
    signing: "complete",
  };
}

function reverseRoute(apex: Name, { directory, scouts }: Parts): Route {
  return {
    apex,
    answerer: reverseZone(apex, scouts),
    signing: "open",
    storedNames: (view) => namesIn(apex, directory, view),
  };
}

/** Only those that the view shows: a wildcard would answer for any other, and give its name away. */
function namesIn(apex: Name, directory: Directory, view: View): Name[] {
  const names = directory
    .all()
    .filter(isStored)
    .map(({ record }) => record.name);
  return distinct(names, ({ key }) => key).filter(
    (name) => name.isWithin(apex) && view.entriesAt(name).length > 0,
  );
}

/** Every zone offers Push. The home domain takes registrations, and a reverse zone their pointers. */
function advertised(route: Route, { directory, port, tlsPort }: Parts): Route {
  const { apex, storedNames } = route;
  const isStateful = directory.layout.servers.length > 0;
  const takesHosts = isStateful && apex.equals(directory.layout.domain);
  const ports = new Map<Label, number>();
  if (isStateful && isReverseName(apex)) ports.set(ZONE_SERVICES.reverseRegistration, port);
  if (takesHosts) ports.set(ZONE_SERVICES.srp, port);
  if (tlsPort !== undefined) ports.set(ZONE_SERVICES.push, tlsPort);
  if (tlsPort !== undefined && takesHosts) ports.set(ZONE_SERVICES.srpOverTls, tlsPort);
  const services = (): Name[] => Array.from(ports.keys(), (label) => apex.prepend(label, "_tcp"));
  return {
    ...route,
    answerer: withZoneServices(apex, ports, route.answerer),
    storedNames: storedNames && ((view) => [...storedNames(view), ...services()]),
  };
}

/** For the links' subnets and the files' addresses, where the private zones do not reach. */
function furtherReverseRoutes(parts: Parts, served: readonly Route[]): Route[] {
  const { directory, scouts, statics } = parts;
  const isServed = (name: Name, by: readonly Route[]): boolean =>
    by.some(({ apex }) => name.isWithin(apex));
  const routeTo = (apex: Name): Route => reverseRoute(apex, parts);
  const zonesFor = (subnet: Prefix): Name[] => {
    const { base, length } = subnet;
    if (scopeOf(base) === "loopback" || length < 8) return [];
    const isUla = base.family === 6 && scopeOf(base) === "private";
    const zones = reverseZones(isUla ? new Prefix(base, Math.min(length, ULA_SITE_BITS)) : subnet);
    return zones.filter((zone) => isUla || !isServed(zone, served));
  };

  const uses = directory.layout.links.flatMap(({ name: link, subnets }) =>
    subnets.flatMap(zonesFor).map((apex) => ({ apex, link })),
  );
  const ofLinks = groupBy(uses, ({ apex }) => apex.key).map((users): Route => ({
    ...routeTo(users[0].apex),
    isKnownTo: (policy) => users.some(({ link }) => policy.knowsOf(link)),
  }));

  const inFiles = statics.entries
    .map(({ record }) => record)
    .filter(({ name }) => isReverseName(name));
  const declared = inFiles
    .filter(({ type }) => type === "SOA")
    .map(({ name }): Route => ({ ...routeTo(name), isKnownTo: seesHome }));
  const covering = [...served, ...ofLinks, ...declared];
  const single = inFiles
    .filter(({ name }) => !isServed(name, covering))
    .map(({ name }): Route => ({
      apex: name,
      answerer: reverseZone(name, scouts),
      admits: seesHome,
    }));
  return [...single, ...declared, ...ofLinks];
}
