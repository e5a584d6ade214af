/** `hearth connect`: be a device that is away from home. */
import { lookup } from "node:dns/promises";
import { statSync } from "node:fs";
import { type Machine, Traveller } from "../away/traveller.js";
import type { Profile } from "../config/profile.js";
import { parseProfile } from "../config/profile-file.js";
import { readTextFile } from "../config/text-file.js";
import { Address } from "../core/address.js";
import { formatEndpoint } from "../core/endpoint.js";
import { codeOf, Failure, messageOf } from "../core/errors.js";
import type { Platform } from "../core/platform.js";
import type { Stop } from "../core/stop.js";
import type { Tunnels } from "../core/tunnels.js";
import { plainLog } from "../daemon/log.js";
import type { Name } from "../dns/name.js";
import { isReverseName } from "../dns/reverse.js";
import { prefixesOf } from "../esp/selector.js";
import type { Assignment } from "../ike/configuration.js";
import type { Resolvers } from "../net/resolv-conf.js";
import { ResolverSettings } from "../net/resolver-settings.js";
import { systemPlatform } from "../net/system.js";
import { hasInterface } from "../net/system-file.js";
import { print, table } from "./output.js";

const NEEDS_ADDON = `A tunnel needs Linux and Hearth's native addon, which is not in use.
Install a C compiler, run "hearth rebuild", and leave HEARTH_SOCKETS unset.`;
const NEEDS_RIGHTS = "Run it as root, or with the capability CAP_NET_ADMIN.";
const NEEDS_DRIVER = 'Run "modprobe tun", or give the container /dev/net/tun.';
const TUN_ADVICE: Record<string, string> = {
  EPERM: NEEDS_RIGHTS,
  EACCES: NEEDS_RIGHTS,
  ENOENT: NEEDS_DRIVER,
  ENODEV: NEEDS_DRIVER,
};

const MOBILITIES = {
  "mobike-x": "soft and hard, by MOBIKE-X",
  mobike: "hard, by MOBIKE",
  none: "by connecting again, since the gateway has no MOBIKE",
};

export async function connectCommand(file: string): Promise<void> {
  const profile = parseProfile(readTextFile(file));
  const stats = statSync(file);
  if (stats.isFile() && stats.mode & 0o044)
    plainLog.warn(`Other users can read ${file}, and the key in it. Run "chmod 600" on it.`);

  // Leaving early would leave the resolver settings behind.
  process.stdout.removeAllListeners("error").on("error", () => undefined);
  const stopRequested = new Promise<"stop">((resolve) => {
    for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => resolve("stop"));
  });
  const platform = systemPlatform(plainLog);
  const { tunnels } = platform.network;
  if (!tunnels) throw new Failure(NEEDS_ADDON);
  const traveller = travellerFor(platform, tunnels, profile);
  let stopWatching: Stop | undefined;
  const removed = new Promise<never>((_, reject) => {
    stopWatching = tunnels.onWaysChange(() => {
      if (!hasInterface(traveller.tun.name))
        reject(new Failure("Disconnected, for want of an interface."));
    });
  });
  const started = traveller.start().catch((error: unknown) => {
    throw error instanceof Failure
      ? new Failure(`${error.message}\n${adviceOn(error, file)}`)
      : error;
  });
  try {
    if ((await Promise.race([started, stopRequested, removed])) === "stop") return;
    print(describe(traveller, profile));
    await Promise.race([stopRequested, removed]);
  } finally {
    stopWatching?.();
    traveller.stop();
  }
  plainLog.info("Disconnected. Routes and resolver settings are as they were.");
}

function travellerFor(platform: Platform, tunnels: Tunnels, profile: Profile): Traveller {
  try {
    return new Traveller(platform, machineWith(tunnels), profile);
  } catch (error) {
    const code = codeOf(error);
    if (code === undefined) throw error;
    throw new Failure(
      `Cannot make a tunnel interface (${messageOf(error)}). ${TUN_ADVICE[code] ?? ""}`.trim(),
    );
  }
}

function machineWith(tunnels: Tunnels): Machine {
  const settings = new ResolverSettings(plainLog);
  return {
    tunnels,
    async lookUp(name) {
      const found = await lookup(name.toPlainString(), { all: true });
      return found.flatMap(({ address }) => Address.parse(address) ?? []);
    },
    resolveBy(assignment, interfaceName) {
      if (assignment?.resolvers.length) settings.use(interfaceName, resolversOf(assignment));
      else settings.restore();
    },
  };
}

function resolversOf({ resolvers, domains }: Assignment): Resolvers {
  const plain = (name: Name): string => name.toPlainString();
  return {
    servers: resolvers.map(String),
    domains: domains.filter((name) => !isReverseName(name)).map(plain),
    reverseZones: domains.filter(isReverseName).map(plain),
  };
}

function adviceOn({ message }: Failure, file: string): string {
  if (/no interface|no address\.$/.test(message))
    return `Check that this machine is online, and "gateway" in ${file}.`;
  if (message.includes("does not answer"))
    return `Check "gateway" in ${file}, and that UDP reaches it on that port, which is 4500 unless another is given.`;
  return `Check "id", "psk" and "gateway-id" in ${file} against the gateway's settings. Its log may say more.`;
}

function describe({ gateway, tun }: Traveller, { id, peerId }: Profile): string[] {
  const { session, assignment, firstTerms } = gateway;
  if (!session || !assignment) return [];
  const { addresses, subnets } = assignment;
  const { servers, domains } = resolversOf(assignment);
  const networks = subnets.length > 0 ? subnets : (firstTerms?.remote.flatMap(prefixesOf) ?? []);
  const rows = [
    ["Gateway", formatEndpoint(session.path.remote)],
    ["Addresses", addresses.join(", ")],
    ["Networks", networks.join(", ")],
    ["Resolvers", servers.join(", ")],
    ["Domains", domains.join(", ")],
    ["Handovers", MOBILITIES[session.mobility]],
  ];
  return [
    `The tunnel to ${peerId} is up as ${id}, on ${tun.name}.`,
    ...table(rows.filter(([, value]) => value)).map((line) => `  ${line}`),
  ];
}
