import { register, type RegisterOptions } from "../client/register.js";
import { plainLog } from "../daemon/log.js";
import type { Service } from "../dnssd/service.js";
import { type ReportFlags, stateDirOf } from "./flags.js";
import { print, printJson } from "./output.js";
import { daemonIn } from "./own-daemon.js";

export interface RegisterFlags extends ReportFlags {
  readonly server?: string;
  readonly domain?: string;
  readonly host?: string;
  readonly address?: readonly string[];
  readonly subtype?: readonly string[];
  readonly lease?: number;
}

export async function registerCommand(
  service: Pick<RegisterOptions, "name" | "type" | "port" | "txt">,
  flags: RegisterFlags,
): Promise<void> {
  // A second signal ends it at once, without waiting for the registrar.
  const signals = ["SIGINT", "SIGTERM", "SIGHUP"];
  const stopRequested = new Promise<void>((resolve) => {
    const stop = (): void => {
      for (const signal of signals) process.off(signal, stop);
      resolve();
    };
    for (const signal of signals) process.on(signal, stop);
  });

  const stateDir = await stateDirOf(flags);
  const own = flags.server === undefined ? await daemonIn(stateDir) : undefined;
  const registration = await register({
    ...service,
    subtypes: flags.subtype,
    host: flags.host,
    addresses: flags.address,
    server: flags.server ?? own?.server,
    domain: flags.domain ?? own?.domain,
    leaseSeconds: flags.lease,
    stateDir,
    onChange: (registered) => show(registered, flags),
    onWarning: (message) => plainLog.warn(message),
  });
  await stopRequested;
  await registration.stop();
}

function show(service: Service, { json }: RegisterFlags): void {
  const { name, type, host, port, addresses } = service;
  if (json) printJson(service, { oneLine: true });
  else print([`Registered ${name} (${type}) at ${host}:${port}, with ${addresses.join(", ")}.`]);
}
