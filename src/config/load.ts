import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { dirname, resolve } from "node:path";
import type { Place, Problem } from "../core/errors.js";
import { OWN_HTTPS_PORT } from "../dns/https.js";
import { Name } from "../dns/name.js";
import type { SourceFile } from "../dns/zone-file.js";
import { adminSettingsOf } from "./admin-schema.js";
import { AWAY_LINK } from "./away-names.js";
import { awaySettingsOf } from "./away-schema.js";
import { blockingSettingsOf } from "./blocking-schema.js";
import { farmSettingsOf } from "./farm-schema.js";
import { hncpSettingsOf } from "./hncp-schema.js";
import { knownDeviceOf, type LinkSettings, linkSettingsOf } from "./link-schema.js";
import { defaultHostName, defaultSettingsFile, defaultStateDir } from "./machine.js";
import { providerSettingsOf } from "./provider-schema.js";
import { publicSettingsOf } from "./public-schema.js";
import { resolverSettingsOf } from "./resolver-schema.js";
import { secondaryOf } from "./secondary-schema.js";
import { serviceRecordsOf } from "./service-schema.js";
import { parseSettingsFile, parseToml } from "./settings-file.js";
import type { Settings } from "./settings.js";
import { readTextFile } from "./text-file.js";
import { type KeyPath, lineOf, valueAt } from "./toml-lines.js";
import type { UpstreamServer } from "./values.js";

/** What the command line may say. It overrides the file. */
export interface Flags {
  readonly config?: string;
  readonly link?: readonly string[];
  readonly upstream?: readonly UpstreamServer[];
  readonly port?: number;
  readonly tlsPort?: number;
  readonly httpsPort?: number | false;
  readonly stateDir?: string;
}

interface LoadedSettings {
  readonly settings: Settings;
  /** Absent if there was none. */
  readonly file?: string;
  readonly warnings: readonly Problem[];
}

const NO_FILE: SourceFile = { file: "settings", text: "" };

/** @throws InputError */
export function loadSettings(flags: Flags): LoadedSettings {
  const source = readSettingsFile(flags);
  return { ...settingsFrom(source ?? NO_FILE, flags), file: source?.file };
}

/** Looks at nothing else in the file, which may be in the middle of an edit. @throws InputError */
export function findStateDir(flags: Flags): string {
  const source = readSettingsFile(flags) ?? NO_FILE;
  const given = valueAt(parseToml(source), ["state-dir"]);
  return beside(source, typeof given === "string" ? given : defaultStateDir());
}

function readSettingsFile({ config }: Flags): SourceFile | undefined {
  const file = config ?? [defaultSettingsFile()].find((path) => existsSync(path));
  return file === undefined ? undefined : readTextFile(file);
}

function beside({ file }: SourceFile, path: string): string {
  return resolve(dirname(file), path.replace(/^~(?=\/|$)/, homedir));
}

export function settingsFrom(source: SourceFile, flags: Flags): Omit<LoadedSettings, "file"> {
  const { contents, warnings } = parseSettingsFile(source, flags.link);
  const besideFile = (path: string): string => beside(source, path);

  const placeOf =
    (...path: KeyPath) =>
    (): Place => ({ file: source.file, line: lineOf(source.text, path) });

  const described = new Map(Object.entries(contents.links));
  const links = (flags.link ?? [...described.keys()]).map((name): [string, LinkSettings] => {
    const link = described.get(name);
    return [name, link ? linkSettingsOf(link) : { role: "home" }];
  });

  const { dns, mdns, srp, away } = contents;
  const everyLink = { ...contents.links, ...(away && { [AWAY_LINK]: away }) };
  const upstreams = contents.upstreams.map(({ source: sources, ...rest }) => ({
    ...rest,
    sources,
  }));
  const [certificate, key] = [dns["tls-certificate"], dns["tls-key"]];
  const tlsPort = flags.tlsPort ?? dns["tls-port"];

  const settings: Settings = {
    name: contents.name ?? defaultHostName(),
    domain: contents.domain,
    stateDir: resolve(flags.stateDir ?? besideFile(contents["state-dir"] ?? defaultStateDir())),
    hostsFiles: contents["hosts-files"].map(besideFile),
    zoneFiles: contents["zone-files"].map(besideFile),
    leaseFiles: contents["lease-files"].map(besideFile),
    records: contents.records.map((text, index) => ({
      file: source.file,
      text,
      place: placeOf("records", index),
    })),
    addresses: contents.addresses.map(({ key, ...fixed }) => ({
      ...fixed,
      place: placeOf("addresses", key),
    })),
    serviceRecords: serviceRecordsOf(contents.service, contents.domain, source.file, placeOf),
    anycast: contents.anycast,
    dns: {
      port: flags.port ?? dns.port,
      tlsPort,
      httpsPort: flags.httpsPort ?? dns["https-port"] ?? (tlsPort !== false && OWN_HTTPS_PORT),
      tlsFiles: certificate
        ? { certificate: besideFile(certificate), key: besideFile(key ?? certificate) }
        : undefined,
      listen: dns.listen,
      allow: dns.allow,
      threads: dns.threads,
    },
    mdns: { suppressUnusable: mdns["suppress-unusable"] },
    srp: {
      minLease: srp["min-lease"],
      maxLease: srp["max-lease"],
      maxKeyLease: srp["max-key-lease"],
      minTtl: srp["min-ttl"],
      maxTtl: srp["max-ttl"],
    },
    tsr: { forms: mdns["send-tsr"], codePoints: contents["code-points"] },
    resolver: resolverSettingsOf(contents.resolver, besideFile),
    blocking: blockingSettingsOf({ ...contents, links: everyLink }, besideFile),
    links: new Map(links),
    devices: contents.devices.map(knownDeviceOf),
    secondaries: contents.secondaries.map((table) => secondaryOf(table, contents.domain)),
    hncp: hncpSettingsOf(contents.hncp, besideFile),
    public: publicSettingsOf(contents.public, besideFile),
    provider: providerSettingsOf(contents.provider),
    farm: farmSettingsOf(contents.farm, besideFile),
    admin: adminSettingsOf(contents.admin),
    away: away && awaySettingsOf(away, contents["code-points"]["mobike-x-notify"]),
    pvds: upstreams.flatMap(({ pvd, prefixes }) =>
      pvd === undefined ? [] : [{ id: Name.parse(pvd), prefixes }],
    ),
    upstreams: flags.upstream
      ? [{ servers: flags.upstream }, ...upstreams.filter(({ domains }) => domains)]
      : upstreams,
  };
  return { settings, warnings };
}
