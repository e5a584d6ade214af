import {
  createDiscoverer,
  type DiscoveredServer,
  type DiscoverOptions,
} from "../client/discover.js";
import { serveStub, type StubOptions } from "../client/stub.js";
import { loadSettings } from "../config/load.js";
import { plainLog } from "../daemon/log.js";
import type { ReportFlags } from "./flags.js";
import { print, printJson, showFound, table } from "./output.js";

interface NeighbourFlags extends ReportFlags {
  readonly link?: readonly string[];
  readonly port?: number;
}

export interface DiscoverFlags extends NeighbourFlags {
  readonly name?: string;
  readonly address?: string;
  readonly closest?: string;
  readonly service?: string;
  /** In seconds. */
  readonly wait?: number;
}

export interface StubFlags extends NeighbourFlags {
  readonly service?: StubOptions["services"];
}

export async function discoverCommand(
  zone: string | undefined,
  flags: DiscoverFlags,
): Promise<void> {
  const { name, address, closest, service, wait = 1 } = flags;
  const discoverer = createDiscoverer({
    ...optionsOf(flags),
    waitMs: 1000 * wait,
    onWarning: (message) => plainLog.warn(message),
  });
  if (name !== undefined) {
    const addresses = await discoverer.addressesOf(name);
    showFound(addresses, addresses, `No address was found for ${name}.`, flags);
  } else if (address !== undefined) {
    const names = await discoverer.namesOf(address);
    showFound(names, names, `No name was found for ${address}.`, flags);
  } else if (closest !== undefined) {
    const found = await discoverer.closestZone(closest);
    const lines = found
      ? [`The closest zone is ${found.zone}.`, "", ...describeServers(found.servers)]
      : [];
    showFound(found, lines, `No server has a zone that ${closest} is in.`, flags);
  } else if (service !== undefined) {
    const found = await discoverer.service(service, zone);
    const lines = found?.hosts.map((host) => `${host}:${found.port}`) ?? [];
    showFound(found, lines, `No ${service} service was found.`, flags);
  } else {
    const servers = await discoverer.servers(zone);
    const none =
      zone === undefined
        ? "No recursive server has answered."
        : `No server has answered for ${zone}.`;
    showFound(servers, describeServers(servers), none, flags);
  }
}

export async function stubCommand(name: string | undefined, flags: StubFlags): Promise<void> {
  const stopRequested = new Promise((resolve) =>
    process.on("SIGTERM", resolve).on("SIGINT", resolve),
  );
  const stub = await serveStub({
    ...optionsOf(flags),
    name,
    services: flags.service,
    onWarning: (message) => plainLog.warn(message),
  });
  const rows = stub.links.map((link) => [link.name, link.addresses.join(", ")]);
  if (flags.json) printJson({ name: stub.name, links: stub.links }, { oneLine: true });
  else
    print([
      `Answering for ${stub.name}${rows.length > 0 ? ":" : ", once a link is up."}`,
      ...table(rows),
    ]);
  await stopRequested;
  await stub.stop();
}

/** The flags mean here what they say, and not what they would to `hearth up`. */
function optionsOf({ config, link: links, port }: NeighbourFlags): DiscoverOptions {
  const { dns, tsr } = loadSettings({ config }).settings;
  return {
    links,
    port: port ?? (dns.port || undefined),
    opcode: tsr.codePoints["discover-opcode"],
  };
}

function describeServers(servers: readonly DiscoveredServer[]): string[] {
  if (servers.length === 0) return [];
  return table([
    ["SERVER", "LINK", "ADDRESSES", servers.some(({ zones }) => zones.length > 0) ? "ZONES" : ""],
    ...servers.map(({ name, link, addresses, zones }) => [
      name ?? "?",
      link,
      addresses.join(", "),
      zones.join(", "),
    ]),
  ]);
}
