/** Sets out the plans as a settings file. */
import type { Name } from "../dns/name.js";
import type { DevicePlan } from "./devices.js";
import type { DhcpPlan } from "./dhcp.js";
import type { Forwarding } from "./forwarding.js";
import type { LinkPlan } from "./link-plan.js";
import type { NameBook } from "./name-book.js";
import type { ResolverPlan } from "./resolver.js";
import {
  paragraph,
  type Entry,
  listedTable,
  listIfAny,
  oneOrList,
  table,
  tableIfAny,
} from "./toml.js";
import { formatLeaseTime } from "./values.js";

export interface Plan {
  readonly domain: Name;
  readonly port?: number;
  readonly listen: readonly string[];
  readonly names: NameBook;
  readonly dhcp: DhcpPlan;
  readonly forwarding: Forwarding;
  readonly resolver: ResolverPlan;
}

const ABOUT_LEASES =
  "Hearth adopts the live leases in dnsmasq's file. Remove this line after the first start.";

export function writeSettings({
  domain,
  port,
  listen,
  names,
  dhcp,
  forwarding,
  resolver,
}: Plan): string[] {
  const { servers, byDomain, addresses } = forwarding;
  return [
    ...table(
      [],
      [
        ["domain", domain.toPlainString()],
        ["hosts-files", listIfAny(names.hostsFiles)],
        ["lease-files", dhcp.leaseFile === undefined ? undefined : [dhcp.leaseFile], ABOUT_LEASES],
        ["records", listIfAny(names.lines)],
      ],
    ),
    ...tableIfAny(
      ["dns"],
      [
        ["port", port],
        ["listen", listIfAny(listen)],
      ],
    ),
    ...tableIfAny(
      ["resolver"],
      [
        ["validate", resolver.validates],
        ["rebinding-exceptions", listIfAny(resolver.rebindingExceptions)],
      ],
    ),
    ...dhcp.links.flatMap((link) => writeLink(link, dhcp)),
    ...(servers.length > 0 ? listedTable("upstreams", [["servers", servers]]) : []),
    ...byDomain.flatMap((provider) => listedTable("upstreams", Object.entries(provider))),
    ...dhcp.devices.flatMap(writeDevice),
    ...tableIfAny(
      ["addresses"],
      Array.from(addresses, ([name, list]): Entry => [name, oneOrList(list)]),
    ),
  ];
}

function writeLink(link: LinkPlan, { isAuthoritative, checksAddresses }: DhcpPlan): string[] {
  const pools = link.pools.map(({ first, last }) => `${first.toString()}-${last.toString()}`);
  const ofDhcp: Entry[] = [
    ["subnets", link.isRelayed ? link.subnets.map(String) : undefined],
    ["dhcp", oneOrList(pools)],
    leaseTime(link),
    ["gateway", link.gateway && link.gateway.toString()],
    ["boot-file", link.bootFile],
    ["boot-server", link.bootServer?.toString()],
    ["authoritative", isAuthoritative || undefined],
    ["check-addresses", checksAddresses ? undefined : false],
  ];
  const lines = table(
    ["links", link.name],
    [
      ...(link.servesDhcp ? ofDhcp : []),
      ["ra", link.advertises || undefined],
      ["router-lifetime", link.routerLifetimeSeconds],
    ],
  );
  if (link.doubt !== undefined) lines.splice(1, 0, ...paragraph(`Check this: ${link.doubt}.`));
  return [...lines, ...tableIfAny(["links", link.name, "dhcp-options"], [...link.options])];
}

function writeDevice(device: DevicePlan): string[] {
  return [
    ...listedTable("devices", [
      ["name", device.name],
      ["mac", device.macs.length > 0 ? oneOrList(device.macs) : undefined],
      ["client-id", device.clientId],
      ["address", device.address?.toString()],
      leaseTime(device),
      ["dhcp", device.isIgnored ? false : undefined],
    ]),
    ...tableIfAny(["devices", "dhcp-options"], [...device.options]).slice(1),
  ];
}

function leaseTime({ leaseSeconds }: { leaseSeconds?: number }): Entry {
  return ["lease-time", leaseSeconds === undefined ? undefined : formatLeaseTime(leaseSeconds)];
}
