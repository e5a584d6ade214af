import { EventEmitter, on } from "node:events";
import { parseDomain, parsePlainServer } from "../config/values.js";
import type { Endpoint } from "../core/endpoint.js";
import type { Platform } from "../core/platform.js";
import type { Label, Name } from "../dns/name.js";
import { browse as browseWith } from "../dnssd/browse.js";
import { parseServiceType } from "../dnssd/names.js";
import type { Service } from "../dnssd/service.js";
import { type ServiceEvent, watchServices } from "../dnssd/watch-services.js";
import { PushedLookups } from "../push/pushed-lookups.js";
import { stubLookups } from "../resolver/stub.js";
import { quietPlatform } from "./platform.js";

export interface BrowseOptions {
  /** A DNS server, such as `192.168.10.1` or `[fd00::1]:5300`. */
  readonly server: string;
  /** Such as `_ipp._tcp`. Without it, every type. */
  readonly type?: string;
  /** `home.arpa` unless given. */
  readonly domain?: string;
}

export interface WatchOptions extends BrowseOptions {
  /** Ends the watch, as leaving the loop does. */
  readonly signal?: AbortSignal;
}

/** Lists and resolves services by ordinary DNS. Rejects if the server does not answer. */
export async function browse(options: BrowseOptions): Promise<Service[]> {
  const { platform, servers, domain, type } = read(options);
  return browseWith(stubLookups(platform, servers), domain, type);
}

/** Gives the services that there are, and then each as it comes or goes. It outlasts the server's restarts. */
export async function* watch(options: WatchOptions): AsyncGenerator<ServiceEvent, void> {
  const { signal } = options;
  const { platform, servers, domain, type } = read(options);
  const events = new EventEmitter();
  const lookups = new PushedLookups(platform, servers, domain);
  const stop = watchServices(platform.clock, lookups, { domain, type }, (event) =>
    events.emit("service", event),
  );
  try {
    for await (const [event] of on(events, "service", { signal })) yield event as ServiceEvent;
  } catch (error) {
    if (!signal?.aborted) throw error;
  } finally {
    stop();
  }
}

function read({ server, type, domain = "home.arpa" }: BrowseOptions): {
  platform: Platform;
  servers: Endpoint[];
  domain: Name;
  type?: Label[];
} {
  return {
    platform: quietPlatform(),
    servers: [parsePlainServer(server)],
    domain: parseDomain(domain),
    type: type === undefined ? undefined : parseServiceType(type),
  };
}
