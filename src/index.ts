/** The library. Whatever is exported here is promised to keep working, so it is kept small. */
import { parseDomain, parseServer } from "./config/values.js";
import { browse as browseWith } from "./dnssd/browse.js";
import { parseServiceType } from "./dnssd/names.js";
import type { Service } from "./dnssd/service.js";
import { systemPlatform } from "./net/system.js";
import { stubLookups } from "./resolver/stub.js";

export type { Service };

export interface BrowseOptions {
  /** A DNS server, such as `192.168.10.1` or `[fd00::1]:5300`. */
  readonly server: string;
  /** Such as `_ipp._tcp`. Without it, every type. */
  readonly type?: string;
  /** `home.arpa` unless given. */
  readonly domain?: string;
}

const silent = (): void => undefined;

/** Lists and resolves services by ordinary DNS. Rejects if the server does not answer. */
export async function browse({
  server,
  type,
  domain = "home.arpa",
}: BrowseOptions): Promise<Service[]> {
  const platform = systemPlatform({ info: silent, warn: silent, error: silent });
  const labels = type === undefined ? undefined : parseServiceType(type);
  return browseWith(stubLookups(platform, parseServer(server)), parseDomain(domain), labels);
}
