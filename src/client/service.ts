import { parseServiceName } from "../config/service-values.js";
import { searchDomains, systemResolvers } from "../config/system-resolvers.js";
import { parseAnyDomain, parsePlainServer } from "../config/values.js";
import type { Endpoint } from "../core/endpoint.js";
import { Failure } from "../core/errors.js";
import { Name } from "../dns/name.js";
import { readSystemFile } from "../net/system-file.js";
import { stubLookups } from "../resolver/stub.js";
import { HOME_ARPA } from "../routing/local-zones.js";
import { findEndpoints, type ServiceEndpoint, zonesUnder } from "../service/find.js";
import { listZones, type ServiceZone } from "../service/list.js";
import { quietPlatform } from "./platform.js";

export interface ServiceOptions {
  /** A DNS server, such as `192.168.10.1`. The system's resolvers unless given. */
  readonly server?: string;
  /** Looks only under these. Unless given: `_service` itself, the system's search domains, and `home.arpa`. */
  readonly domains?: readonly string[];
}

export interface ListOptions extends ServiceOptions {
  /** Hears of a zone that is there, and cannot be listed. */
  readonly onWarning?: (message: string) => void;
}

/** Where a service such as `imap` or `website` is, in the order to try. Rejects if no server answers. */
export async function findService(
  name: string,
  options: ServiceOptions = {},
): Promise<ServiceEndpoint[]> {
  const label = parseServiceName(name);
  const { servers, path } = read(options);
  const platform = quietPlatform();
  return findEndpoints(stubLookups(platform, servers), platform.random, path, label);
}

/** All that the `_service` zones have, by AXFR. Rejects if there are some, and none can be listed. */
export async function listServices(options: ListOptions = {}): Promise<ServiceZone[]> {
  const { servers, path } = read(options);
  return listZones(quietPlatform(options.onWarning), servers, path);
}

function read({ server, domains }: ServiceOptions): { servers: Endpoint[]; path: Name[] } {
  const servers =
    server === undefined ? systemResolvers(readSystemFile) : [parsePlainServer(server)];
  if (servers.length === 0)
    throw new Failure(
      'This machine has no resolver. Name a server, which "hearth discover" can find.',
    );
  const path = domains
    ? zonesUnder(domains.map(parseAnyDomain))
    : zonesUnder([Name.ROOT, ...searchDomains(readSystemFile), HOME_ARPA]);
  return { servers, path };
}
