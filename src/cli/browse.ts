import type { Endpoint } from "../core/endpoint.js";
import { askDaemon, streamFromDaemon } from "../daemon/control-client.js";
import { plainLog, writeLine } from "../daemon/log.js";
import type { Name } from "../dns/name.js";
import { browse } from "../dnssd/browse.js";
import { parseServiceType } from "../dnssd/names.js";
import type { Service } from "../dnssd/service.js";
import { type ServiceEvent, watchServices } from "../dnssd/watch-services.js";
import { systemPlatform } from "../net/system.js";
import { PushedLookups } from "../push/pushed-lookups.js";
import { EXIT, type ReportFlags, stateDirOf } from "./flags.js";
import { print, printJson, table } from "./output.js";

export interface BrowseFlags extends ReportFlags {
  readonly watch?: boolean;
  readonly server?: Endpoint;
  readonly domain?: Name;
}

export async function browseCommand(type: string | undefined, flags: BrowseFlags): Promise<void> {
  if (flags.domain && !flags.server) {
    writeLine("error: option '--domain <name>' goes with '--server <address>'");
    process.exitCode = EXIT.usage;
    return;
  }
  // Being interrupted is how a watch is meant to end.
  for (const signal of flags.watch ? ["SIGINT", "SIGTERM"] : [])
    process.on(signal, () => process.exit());
  await (flags.server ? browseByDns(flags.server, type, flags) : browseByDaemon(type, flags));
}

async function browseByDaemon(type: string | undefined, flags: BrowseFlags): Promise<void> {
  const stateDir = await stateDirOf(flags);
  if (!flags.watch) {
    show(await askDaemon(stateDir, { command: "browse", type }), type, flags);
    return;
  }
  for await (const event of streamFromDaemon<ServiceEvent>(stateDir, { command: "watch", type })) {
    showEvent(event, flags);
  }
}

async function browseByDns(
  server: Endpoint,
  type: string | undefined,
  flags: BrowseFlags,
): Promise<void> {
  const domain =
    flags.domain ?? (await import("../config/load.js")).loadSettings(flags).settings.domain;
  const platform = systemPlatform(plainLog);
  const lookups = new PushedLookups(platform, [server], domain);
  const labels = type === undefined ? undefined : parseServiceType(type);
  if (flags.watch)
    watchServices(platform.clock, lookups, { domain, type: labels }, (event) =>
      showEvent(event, flags),
    );
  else show(await browse(lookups, domain, labels), type, flags);
}

function show(services: readonly Service[], type: string | undefined, { json }: BrowseFlags): void {
  if (json) printJson(services);
  else if (services.length === 0)
    print([`No ${type === undefined ? "" : `${type} `}service was found.`]);
  else print(table([["NAME", "TYPE", "HOST", "PORT", "ADDRESSES"], ...services.map(cellsOf)]));
}

function showEvent(event: ServiceEvent, { json }: BrowseFlags): void {
  if (json) printJson(event, { oneLine: true });
  else print(table([[event.event === "added" ? "+" : "-", ...cellsOf(event)]]));
}

function cellsOf({ name, type, host, port, addresses }: Service): string[] {
  return [name, type, host, String(port), addresses.join(", ")];
}
