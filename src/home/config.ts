import type { Credentials } from "../config/credentials.js";
import type { ResolverFiles } from "../config/resolver-files.js";
import type { Settings } from "../config/settings.js";
import type { Endpoint } from "../core/endpoint.js";
import type { TlsIdentity } from "../core/network.js";
import type { PlacedRecord } from "../dns/zone-file.js";
import type { PublicFiles } from "../outsourcing/outsourcing.js";

/** All that the home role is told. It reads no file itself. */
export interface HomeConfig {
  readonly settings: Settings;
  readonly staticRecords: readonly PlacedRecord[];
  readonly systemResolvers: readonly Endpoint[];
  readonly resolverFiles?: ResolverFiles;
  /** Absent while TLS is off, or its certificate is being made. */
  readonly tls?: { readonly port: number; readonly identity: TlsIdentity };
  readonly https?: HomeConfig["tls"];
  /** What other routers are shown. Absent while its certificate is being made. */
  readonly credentials?: Credentials;
  /** Likewise, for providers. Absent too while no public name is wanted. */
  readonly publicFiles?: PublicFiles;
}
