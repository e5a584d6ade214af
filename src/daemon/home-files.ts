import { type Credentials, loadCredentials } from "../config/credentials.js";
import { loadResolverFiles, type ResolverFiles } from "../config/resolver-files.js";
import { needsSystemResolvers, type Settings } from "../config/settings.js";
import { loadStaticFiles, type StaticFiles } from "../config/static-files.js";
import { systemResolvers } from "../config/system-resolvers.js";
import { readTextFile } from "../config/text-file.js";
import { loadManagerAuthorities, loadTlsFiles } from "../config/tls-files.js";
import type { Endpoint } from "../core/endpoint.js";
import { InputError, type Problem } from "../core/errors.js";
import type { TlsIdentity } from "../core/network.js";
import type { SourceFile } from "../dns/zone-file.js";
import { readSystemFile } from "../net/system-file.js";
import { stampOf } from "./file-watcher.js";

export interface HomeFiles {
  /** An InputError if any of the files is faulty. */
  readonly statics: StaticFiles | InputError;
  /** Absent unless the settings name a certificate. */
  readonly identity?: TlsIdentity | InputError;
  /** Absent unless the settings name a key or a certificate for HNCP. */
  readonly credentials?: Credentials | InputError;
  /** Absent unless `public.ca` is set. */
  readonly managerAuthorities?: readonly string[] | InputError;
  readonly resolverFiles: ResolverFiles | InputError;
  readonly systemResolvers: readonly Endpoint[];
  /** Of every file that was looked for, included ones too. */
  readonly stamps: ReadonlyMap<string, string>;
}

/** Reads what the settings point to. A named file that is missing counts as empty: it may come. */
export function readHomeFiles(settings: Settings): HomeFiles {
  const named = [...settings.hostsFiles, ...settings.zoneFiles];
  const stamps = new Map<string, string>();
  const missing: Problem[] = [];

  const read = (file: string): SourceFile => {
    stamps.set(file, stampOf(file));
    if (stamps.get(file) !== "absent" || !named.includes(file)) return readTextFile(file);
    missing.push({ file, message: "there is no such file. It will be read if it appears" });
    return { file, text: "" };
  };
  const readSystem = (file: string): string => {
    stamps.set(file, stampOf(file));
    return readSystemFile(file);
  };

  const statics = orFault(() => loadStaticFiles(settings, read));
  return {
    statics:
      statics instanceof InputError
        ? statics
        : { ...statics, warnings: [...missing, ...statics.warnings] },
    identity: orFault(() => loadTlsFiles(settings, read)),
    credentials: orFault(() => loadCredentials(settings.hncp, read)),
    managerAuthorities: orFault(() => loadManagerAuthorities(settings, read)),
    resolverFiles: orFault(() => loadResolverFiles(settings.resolver, read)),
    systemResolvers: needsSystemResolvers(settings) ? systemResolvers(readSystem) : [],
    stamps,
  };
}

function orFault<Value>(load: () => Value): Value | InputError {
  try {
    return load();
  } catch (error) {
    if (error instanceof InputError) return error;
    throw error;
  }
}
