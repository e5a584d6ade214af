import { findService, listServices } from "../client/service.js";
import { plainLog } from "../daemon/log.js";
import type { ServiceEndpoint } from "../service/find.js";
import type { ServiceZone } from "../service/list.js";
import { type ReportFlags, stateDirOf } from "./flags.js";
import { showFound, table } from "./output.js";
import { daemonIn } from "./own-daemon.js";

export interface ServiceFlags extends ReportFlags {
  readonly server?: string;
  readonly domain?: readonly string[];
}

export async function serviceCommand(name: string | undefined, flags: ServiceFlags): Promise<void> {
  const server = flags.server ?? (await daemonIn(await stateDirOf(flags)))?.server;
  const options = { server, domains: flags.domain };
  if (name === undefined) {
    const zones = await listServices({
      ...options,
      onWarning: (message) => plainLog.warn(message),
    });
    showFound(zones, zones.flatMap(describeZone).slice(1), "No _service zone was found.", flags);
  } else {
    const endpoints = await findService(name, options);
    showFound(endpoints, describeEndpoints(endpoints), `No service is named ${name}.`, flags);
  }
}

function describeZone({ zone, organisation, contact, services }: ServiceZone): string[] {
  const rows = services.flatMap(({ name, pointers }) =>
    pointers.map((pointer, index) => [index === 0 ? name : "", pointer]),
  );
  return [
    "",
    `${zone}${organisation === null ? "" : `, of ${organisation}`}${contact === null ? "" : ` <${contact}>`}`,
    ...(rows.length > 0 ? table([["NAME", "OFFERED AS"], ...rows]) : ["It has no services."]),
  ];
}

function describeEndpoints(endpoints: readonly ServiceEndpoint[]): string[] {
  if (endpoints.length === 0) return [];
  return table([
    [
      "TYPE",
      "HOST",
      "PORT",
      "ADDRESSES",
      endpoints.some(({ instance }) => instance !== null) ? "NAME" : "",
    ],
    ...endpoints.map(({ type, host, port, addresses, instance }) => [
      type,
      host,
      String(port),
      addresses.join(", "),
      instance ?? "",
    ]),
  ]);
}
