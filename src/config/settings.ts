import type { Address } from "../core/address.js";
import type { Endpoint } from "../core/endpoint.js";
import type { Place } from "../core/errors.js";
import type { Prefix } from "../core/prefix.js";
import type { CodePoints } from "../dns/code-points.js";
import type { Label, Name } from "../dns/name.js";
import type { PlacedRecord } from "../dns/zone-file.js";
import type { Secondary } from "../transfer/secondary.js";
import type { AdminSettings } from "./admin-schema.js";
import type { AwaySettings } from "./away-schema.js";
import type { BlockingSettings } from "./blocking-schema.js";
import type { FarmSettings } from "./farm-schema.js";
import type { HncpSettings } from "./hncp-schema.js";
import type { KnownDevice, LinkSettings } from "./link-schema.js";
import type { ProviderSettings } from "./provider-schema.js";
import type { PublicSettings } from "./public-schema.js";
import type { AnycastSettings } from "./service-schema.js";
import type { UpstreamServer } from "./values.js";

/** Which of the home's IPv6 prefixes come from one internet provider (RFC 8801). */
export interface ProvisioningDomain {
  readonly id: Name;
  /** Absent for every global prefix that no other provider has. */
  readonly prefixes?: readonly Prefix[];
}

/** One of `records`: a line of a zone file. `place` is slow, and meant for complaints. */
export interface InlineRecord {
  readonly file: string;
  readonly text: string;
  readonly place: () => Place;
}

/** One of `[addresses]`: the answer for a name and all below it. With no address, they do not exist. */
export interface FixedAddresses {
  readonly name: Name;
  readonly addresses: readonly Address[];
  readonly place: () => Place;
}

/** The resolvers of one internet provider. */
export interface Provider {
  readonly pvd?: string;
  readonly servers: readonly UpstreamServer[];
  /** If given, these servers are asked for these domains, and for nothing else. */
  readonly domains?: readonly Name[];
  /** Queries leave from the first of these in the server's family, or else from an address in `prefixes`. */
  readonly sources?: readonly Address[];
  readonly prefixes?: readonly Prefix[];
}

export interface ResolverSettings {
  readonly mode: "forward" | "recursive";
  readonly forwardLocalZones: readonly Name[];
  /** Absent to validate, unless no upstream has ever made that possible. */
  readonly validates?: boolean;
  readonly trustAnchorsFile?: string;
  readonly negativeTrustAnchors: readonly Name[];
  /** Domains that resolve even when the clock is wrong. */
  readonly timeServers: readonly Name[];
  readonly rootHintsFile?: string;
  readonly tlsCaFile?: string;
  readonly minimises: boolean;
  readonly cacheBytes: number;
  readonly staleSeconds: number;
  readonly rebinding: false | { readonly exceptions: readonly Name[] };
}

/** In seconds. */
export interface SrpSettings {
  readonly minLease: number;
  readonly maxLease: number;
  readonly maxKeyLease: number;
  readonly minTtl: number;
  readonly maxTtl: number;
}

/** How Time Since Registered is sent. Both forms are always understood. */
export interface TsrSettings {
  readonly forms: readonly ("option" | "record")[];
  readonly codePoints: CodePoints;
}

/** The file and the flags together, checked. Paths are absolute. See docs/settings.md. */
export interface Settings {
  readonly name: Label;
  readonly domain: Name;
  readonly stateDir: string;
  readonly hostsFiles: readonly string[];
  readonly zoneFiles: readonly string[];
  readonly leaseFiles: readonly string[];
  readonly records: readonly InlineRecord[];
  readonly addresses: readonly FixedAddresses[];
  /** What `[service]` comes to. */
  readonly serviceRecords: readonly PlacedRecord[];
  readonly anycast: AnycastSettings;
  readonly farm: FarmSettings;
  readonly admin: AdminSettings;
  /** Absent while it is off. */
  readonly away?: AwaySettings;
  readonly dns: {
    readonly port: number;
    readonly threads: number;
    readonly tlsPort: number | false;
    readonly httpsPort: number | false;
    /** Absent to have a certificate made. */
    readonly tlsFiles?: { readonly certificate: string; readonly key: string };
    /** The ports in these mean nothing. */
    readonly listen: readonly Endpoint[];
    readonly allow: readonly Prefix[];
  };
  readonly mdns: { readonly suppressUnusable: boolean };
  readonly srp: SrpSettings;
  readonly tsr: TsrSettings;
  readonly resolver: ResolverSettings;
  readonly blocking: BlockingSettings;
  /** By interface. Empty to have links detected. */
  readonly links: ReadonlyMap<string, LinkSettings>;
  readonly devices: readonly KnownDevice[];
  readonly secondaries: readonly Secondary[];
  readonly hncp: HncpSettings;
  readonly public: PublicSettings;
  /** Absent without a domain. */
  readonly provider?: ProviderSettings;
  readonly pvds: readonly ProvisioningDomain[];
  /** With none for all domains, the system's resolvers are asked. */
  readonly upstreams: readonly Provider[];
}

export function needsSystemResolvers({ resolver, upstreams }: Settings): boolean {
  return resolver.mode === "forward" && upstreams.every(({ domains }) => domains);
}
