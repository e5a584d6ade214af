import type { Flags } from "../config/load.js";
import { askDaemon } from "../daemon/control-client.js";
import { DNS_TLS_PORT } from "../dns/codes.js";
import type { ProviderStatus, SubscriberStatus } from "../provider/status.js";
import { type ReportFlags, stateDirOf } from "./flags.js";
import { count, print, printJson, table } from "./output.js";
import { serve } from "./serve.js";
import { makeRoomForQueries, spareMemory } from "./spare-memory.js";

export async function runProvider(flags: Flags): Promise<void> {
  spareMemory();
  const { ProviderDaemon } = await import("../daemon/provider-daemon.js");
  await serve(
    (log) => ProviderDaemon.start(flags, log).finally(makeRoomForQueries),
    (daemon) => describe(daemon.status),
  );
}

export async function providerStatus(flags: ReportFlags): Promise<void> {
  const status = await askDaemon<ProviderStatus & { version: string }>(await stateDirOf(flags), {
    command: "provider-status",
  });
  const { queries, dropped, slipped, changes, refused, transfers, failedTransfers } =
    status.counters;
  const rows = [
    ["Queries", `${queries}, of which ${dropped + slipped} past the rate limit`],
    ["Changes", `${changes}, besides ${refused} refused`],
    ["Transfers", `${transfers}, besides ${failedTransfers} failed`],
  ];
  if (flags.json) printJson(status);
  else print([...describe(status), "", ...table(rows)]);
}

export async function listSubscribers(flags: ReportFlags): Promise<void> {
  const all = await askDaemon<SubscriberStatus[]>(await stateDirOf(flags), {
    command: "subscribers",
  });
  if (flags.json) printJson(all);
  else if (all.length === 0)
    print(['There is no subscriber yet. "hearth provider add" adds one by hand.']);
  else print(table([["DOMAIN", "LET IN", "ROUTERS", "PREFIXES", "STATE"], ...all.map(rowOf)]));
}

export interface AddFlags extends ReportFlags {
  readonly key: string;
  readonly prefix?: readonly string[];
  readonly duid?: string;
}

export async function addSubscriber(domain: string | undefined, flags: AddFlags): Promise<void> {
  const { key, prefix: prefixes = [], duid } = flags;
  const stateDir = await stateDirOf(flags);
  const added = await askDaemon<SubscriberStatus>(stateDir, {
    command: "add-subscriber",
    subscriber: { key, domain, prefixes, duid },
  });
  if (flags.json) {
    printJson(added);
    return;
  }
  const {
    server,
    tlsPort,
    port,
    key: own,
  } = await askDaemon<ProviderStatus>(stateDir, { command: "provider-status" });
  const manager = `${server}${tlsPort === DNS_TLS_PORT ? "" : `:${tlsPort ?? port}`}`;
  print([
    `Added ${added.domain}. Unless its router hears of that by DHCPv6, give it these settings:`,
    "",
    "[public]",
    `domain = "${added.domain}"`,
    `manager = "${manager}"`,
    ...(added.prefixes.length > 0 ? [`reverse-manager = "${manager}"`] : []),
    ...(tlsPort === null ? ['security = "tsig"'] : []),
    `manager-key = "${own}"`,
    '# publish = ["nas"]  # the hosts that are to be public',
    '# upload = "signed-update"  # if the provider cannot connect to the router, as behind NAT',
  ]);
}

export async function removeSubscriber(domain: string, flags: ReportFlags): Promise<void> {
  const outcome = await askDaemon<{ removed: string }>(await stateDirOf(flags), {
    command: "remove-subscriber",
    domain,
  });
  if (flags.json) printJson(outcome);
  else print([`Removed ${outcome.removed}, with its zones.`]);
}

export async function printKea(flags: ReportFlags): Promise<void> {
  printJson(await askDaemon(await stateDirOf(flags), { command: "kea" }));
}

function describe(status: ProviderStatus & { version: string }): string[] {
  const {
    version,
    domain,
    server,
    addresses,
    port,
    tlsPort,
    key,
    zones,
    nameServers,
    subscribers,
    homeZones,
  } = status;
  const ports = `port ${port}${tlsPort === null ? "" : `, and ${tlsPort} for TLS`}`;
  return [
    `Hearth ${version} is up as the provider of ${domain}, on ${ports}.`,
    `It has ${count(subscribers, "subscriber")} and ${count(homeZones, "zone")} of theirs. Its key is`,
    `  ${key}`,
    "",
    "The zones above its own need these records:",
    ...zones.flatMap(({ zone, ds }) => [
      ...nameServers.map((name) => `  ${zone}. NS ${name}.`),
      `  ${zone}. DS ${ds}`,
    ]),
    ...(nameServers.includes(server)
      ? addresses.map(
          (address) => `  ${server}. ${address.includes(":") ? "AAAA" : "A"} ${address}`,
        )
      : []),
  ];
}

function rowOf({
  domain,
  line,
  keys,
  prefixes,
  zones,
  leaseSecondsLeft,
}: SubscriberStatus): string[] {
  const trouble = zones.find((zone) => zone.trouble !== null)?.trouble;
  const isServed = zones.some(({ zone, serial }) => zone === domain && serial !== null);
  const state =
    trouble ??
    (isServed ? "served" : leaseSecondsLeft === null ? "no zone yet" : "delegated, with no zone");
  return [domain, line ?? "by hand", String(keys.length), prefixes.join(", "), state];
}
