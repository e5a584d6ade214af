import type { Endpoint } from "../core/endpoint.js";
import type { Prefix } from "../core/prefix.js";
import type { CodePoints } from "../dns/code-points.js";
import type { Label, Name } from "../dns/name.js";

/** One item of `sees`. */
export interface Grant {
  /** Absent for every home link. */
  readonly link?: string;
  /** Such as `_ipp._tcp`, in lower case. Absent for everything on the link. */
  readonly type?: string;
}

export interface LinkSettings {
  readonly role: "home" | "guest";
  /** Absent for the role's default. */
  readonly sees?: readonly Grant[];
  readonly displayName?: Label;
}

/** The resolvers of one internet provider. */
export interface Provider {
  readonly pvd?: string;
  readonly servers: readonly Endpoint[];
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
  readonly dns: {
    readonly port: number;
    readonly tlsPort: number | false;
    /** Absent to have a certificate made. */
    readonly tlsFiles?: { readonly certificate: string; readonly key: string };
    /** The ports in these mean nothing. */
    readonly listen: readonly Endpoint[];
    readonly allow: readonly Prefix[];
  };
  readonly mdns: { readonly suppressUnusable: boolean };
  readonly srp: SrpSettings;
  readonly tsr: TsrSettings;
  readonly resolver: { readonly forwardLocalZones: readonly Name[] };
  /** By interface. Empty to have links detected. */
  readonly links: ReadonlyMap<string, LinkSettings>;
  /** Empty for the system's resolvers. */
  readonly upstreams: readonly Provider[];
}
