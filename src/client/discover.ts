import {
  parsePlainType,
  parseScopedAddress,
  parseServerPort,
  parseZonePattern,
} from "../config/service-values.js";
import { parseAnyDomain, parseInterfaceName, refuse } from "../config/values.js";
import { distinct } from "../core/collections.js";
import { type Endpoint, formatHost } from "../core/endpoint.js";
import { Finder } from "../discover/finder.js";
import { type Outreach, type Respondent, zonesServedBy } from "../discover/gather.js";
import { CODE_POINTS, FREE_OPCODES, isFreeOpcode } from "../dns/code-points.js";
import { DNS_PORT } from "../dns/codes.js";
import { displayName } from "../dnssd/display.js";
import { quietPlatform } from "./platform.js";

export interface DiscoverOptions {
  /** Interfaces, such as `eth0`. Unless given, all that are up and can multicast. */
  readonly links?: readonly string[];
  /** 53 unless given. */
  readonly port?: number;
  /** DISCOVER has never been given a number. 6 unless given. */
  readonly opcode?: number;
}

export interface DiscovererOptions extends DiscoverOptions {
  /** How long to gather replies. One second unless given. */
  readonly waitMs?: number;
  /** Hears of a reply that was too long for its packet, and so is incomplete. */
  readonly onWarning?: (message: string) => void;
}

export interface DiscoveredServer {
  /** Null if it does not say. */
  readonly name: string | null;
  /** The interface by which it was heard. */
  readonly link: string;
  /** Those that it has answered from, IPv4 first. A link-local one has its `%interface`. */
  readonly addresses: readonly string[];
  /** Those of the zones asked for that it has. */
  readonly zones: readonly string[];
}

export interface DiscoveredZone {
  readonly zone: string;
  readonly servers: readonly DiscoveredServer[];
}

/** As `getservbyname` would give it. */
export interface DiscoveredService {
  /** Such as `ipp`. */
  readonly name: string;
  /** `tcp` or `udp`. */
  readonly protocol: string;
  readonly domain: string;
  readonly port: number;
  /** Those that have it at that port, in the order to try. */
  readonly hosts: readonly string[];
}

/** Each call rejects if there is no link to ask on, or if a server that was found then fails to answer. */
export interface Discoverer {
  /** Those that are authoritative for the zone, in which `*` is any label. With none, those that will recurse. */
  servers(zone?: string): Promise<DiscoveredServer[]>;
  closestZone(name: string): Promise<DiscoveredZone | null>;
  addressesOf(name: string): Promise<string[]>;
  namesOf(address: string): Promise<string[]>;
  /** @param domain The one that this host is in unless given. */
  service(type: string, domain?: string): Promise<DiscoveredService | null>;
}

const USUAL_WAIT_MS = 1000;

/** Finds servers, names and services with no configuration. It keeps what it learns by TTL, and holds no socket between calls. */
export function createDiscoverer(options: DiscovererOptions = {}): Discoverer {
  const { waitMs = USUAL_WAIT_MS } = options;
  if (!(waitMs > 0 && waitMs < Infinity)) refuse(String(waitMs), "a time to wait");
  const finder = new Finder(quietPlatform(options.onWarning), {
    ...readDiscoverOptions(options),
    waitMs,
  });
  return {
    servers: async (zone) =>
      (await finder.servers(zone === undefined ? undefined : parseZonePattern(zone))).map(describe),
    async closestZone(name) {
      const closest = await finder.closest(parseAnyDomain(name));
      return closest
        ? { zone: displayName(closest.zone), servers: closest.servers.map(describe) }
        : null;
    },
    addressesOf: async (name) => hostsOf(await finder.addressesOf(parseAnyDomain(name))),
    namesOf: async (address) =>
      (await finder.namesOf(parseScopedAddress(address))).map(displayName),
    async service(text, domain) {
      const type = parsePlainType(text);
      const found = await finder.service(
        type,
        domain === undefined ? undefined : parseZonePattern(domain),
      );
      if (!found) return null;
      const [name = "", protocol = ""] = type.map((label) => label.slice(1));
      return {
        name,
        protocol,
        domain: displayName(found.domain),
        port: found.port,
        hosts: found.hosts.map(displayName),
      };
    },
  };
}

export function readDiscoverOptions(options: DiscoverOptions): Omit<Outreach, "waitMs"> {
  const { links, port = DNS_PORT, opcode = CODE_POINTS["discover-opcode"] } = options;
  if (!isFreeOpcode(opcode)) refuse(String(opcode), FREE_OPCODES);
  return { links: links?.map(parseInterfaceName), port: parseServerPort(String(port)), opcode };
}

function describe(server: Respondent): DiscoveredServer {
  return {
    name: server.name ? displayName(server.name) : null,
    link: server.link,
    addresses: hostsOf(server.endpoints),
    zones: zonesServedBy(server).map(displayName),
  };
}

function hostsOf(endpoints: readonly Endpoint[]): string[] {
  return distinct(
    endpoints.toSorted((a, b) => a.address.family - b.address.family).map(formatHost),
    String,
  );
}
