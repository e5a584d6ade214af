import { formatHost } from "../core/endpoint.js";
import { formatKey } from "../delegation/client-key.js";
import { Name } from "../dns/name.js";
import { unpackRecords } from "../dns/packed.js";
import { formatData } from "../dns/record-text.js";
import { makeRecord, ofType } from "../dns/record.js";
import { prefixOfReverseName } from "../dns/reverse.js";
import { dsOf } from "../dnssec/ds.js";
import type { ProviderRole } from "./provider.js";
import type { RateLimit } from "./rate-limit.js";
import { keysOf, type Subscriber, textOf } from "./rows.js";
import type { ProviderService } from "./service.js";

/** What `hearth provider status --json` prints. Scripts rely on it: add, but do not rename. */
export interface ProviderStatus {
  readonly domain: string;
  readonly server: string;
  readonly addresses: readonly string[];
  readonly port: number;
  readonly tlsPort: number | null;
  readonly listening: readonly string[];
  /** What a home that is set up by hand takes for `manager-key`. */
  readonly key: string;
  /** Its own zones, which their parents have to delegate. */
  readonly zones: readonly {
    readonly zone: string;
    readonly ds: string;
    readonly dnskey: string;
  }[];
  readonly nameServers: readonly string[];
  readonly catalog: string;
  readonly subscribers: number;
  readonly homeZones: number;
  readonly counters: ProviderService["counters"] &
    RateLimit["counters"] &
    Record<"transfers" | "failedTransfers" | "dhcpReplies", number>;
}

/** A row of `hearth provider list --json`. Likewise. */
export interface SubscriberStatus {
  readonly domain: string;
  readonly keys: readonly string[];
  readonly duid: string | null;
  /** Null if it was added by hand. */
  readonly line: string | null;
  readonly leaseSecondsLeft: number | null;
  readonly prefixes: readonly string[];
  readonly zones: readonly {
    readonly zone: string;
    /** Null until there is a copy. */
    readonly serial: number | null;
    readonly hasDs: boolean;
    /** Null unless it is pulled. */
    readonly primary: string | null;
    readonly trouble: string | null;
  }[];
}

export function providerStatusOf(provider: ProviderRole): ProviderStatus {
  const { settings, config, register, service, puller, dhcp, notary, parents } = provider;
  const { port, tlsPort } = config.settings.dns;
  return {
    domain: textOf(settings.domain),
    server: textOf(settings.server),
    addresses: provider.addresses.map(String),
    port,
    tlsPort: tlsPort === false ? null : tlsPort,
    listening: provider.listening.map(formatHost),
    key: formatKey(provider.key),
    zones: parents.apexes.flatMap((apex) =>
      notary.keysAt(apex).map((key) => ({
        zone: textOf(apex),
        ds: formatData(makeRecord(apex, "DS", 0, dsOf(key))),
        dnskey: formatData(key),
      })),
    ),
    nameServers: settings.nameServers.map(textOf),
    catalog: textOf(parents.catalog),
    subscribers: register.subscribers.size,
    homeZones: register.holdings.all().filter(({ zone }) => zone !== undefined).length,
    counters: {
      ...service.counters,
      ...service.rateLimit.counters,
      transfers: puller.counters.transfers,
      failedTransfers: puller.counters.failed,
      dhcpReplies: dhcp.counters.answered,
    },
  };
}

export function subscriberStatusOf(
  { register, puller }: ProviderRole,
  subscriber: Subscriber,
): SubscriberStatus {
  const { domain, duid = null, line = null } = subscriber;
  const holdings = register.holdings.of(domain);
  const endsAt = holdings.find(({ apex }) => apex === domain)?.leaseEndsAt;
  return {
    domain,
    keys: [...new Set(keysOf(subscriber))],
    duid,
    line,
    leaseSecondsLeft: endsAt === undefined ? null : Math.ceil((endsAt - register.now) / 1000),
    prefixes: holdings.flatMap(
      ({ apex }) => prefixOfReverseName(Name.parse(apex))?.toString() ?? [],
    ),
    zones: holdings.map(({ apex, zone = "", digests, primary }) => ({
      zone: apex,
      serial: ofType(unpackRecords(zone), "SOA")[0]?.data.serial ?? null,
      hasDs: digests !== undefined,
      primary: primary?.endpoint ?? null,
      trouble: puller.troubles.get(apex)?.reason ?? null,
    })),
  };
}
