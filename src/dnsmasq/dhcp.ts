/** The links and known devices, from all the lines that bear on them. */
import { addAdvertisements } from "./advertisements.js";
import { Clients } from "./audience.js";
import type { Context } from "./context.js";
import { type DevicePlan, devicesOf } from "./devices.js";
import type { Interfaces } from "./interfaces.js";
import { type Ledger, lose } from "./ledger.js";
import { type LinkPlan, LinkPlans } from "./link-plan.js";
import type { NameBook } from "./name-book.js";
import { addOptions } from "./options.js";
import { locate } from "./paths.js";
import { Placement } from "./placement.js";
import { fillPools } from "./pools.js";
import { parseRange } from "./ranges.js";
import { type Line, wordsOf } from "./syntax.js";
import { conditionOf } from "./values.js";

const DEFAULT_LEASE_FILE = "/var/lib/misc/dnsmasq.leases";

export interface DhcpPlan {
  /** Empty to have them detected. */
  readonly links: readonly LinkPlan[];
  readonly devices: readonly DevicePlan[];
  readonly isAuthoritative: boolean;
  readonly checksAddresses: boolean;
  /** Absent if there is no range. */
  readonly leaseFile?: string;
}

export function planDhcp(interfaces: Interfaces, book: NameBook, context: Context): DhcpPlan {
  const { ledger, machine } = context;
  const links = new LinkPlans();
  const ranges = ledger.take(["dhcp-range"], parseRange);
  new Placement(links, interfaces, context).place(ranges.filter((range) => range.family === 4));
  fillPools(links.withDhcp, ledger);
  addAdvertisements(
    ranges.filter((range) => range.family === 6),
    links,
    interfaces,
    context,
  );
  addDnsLinks(links, interfaces);

  // Left to itself, Hearth would pass on this machine's own router, and dnsmasq never did.
  for (const link of links.withDhcp) {
    if (interfaces.find(link.name)?.hasDefaultRoute) link.gateway = link.ownAddress;
  }
  const clients = new Clients(links.withDhcp, devicesOf(book, context), ledger);
  addOptions(clients, book, context);
  ledger.take(["dhcp-ignore"], (line) => ignore(line, clients, ledger));

  const hasRange = links.withDhcp.length > 0;
  const ifServing = <Value>(option: string, read: (line: Line) => Value): Value | undefined =>
    ledger
      .take([option], (line) => {
        if (!hasRange) ledger.note(line, "needless", "there is no range");
        return read(line);
      })
      .at(-1);
  const leaseFile = ifServing("dhcp-leasefile", (line) => locate(machine, line));
  return {
    links: links.all,
    devices: clients.devices,
    isAuthoritative: ifServing("dhcp-authoritative", () => true) ?? false,
    checksAddresses: ifServing("no-ping", () => false) ?? true,
    leaseFile: hasRange ? (leaseFile ?? DEFAULT_LEASE_FILE) : undefined,
  };
}

/** Naming one link turns detection off, so those with only DNS have to be named too. */
function addDnsLinks(links: LinkPlans, interfaces: Interfaces): void {
  if (links.all.length === 0 && !interfaces.isChoosy && interfaces.excepted.length === 0) return;
  for (const name of interfaces.served) links.named(name);
  if (links.all.length === 0) links.named("lo");
}

function ignore(line: Line, clients: Clients, ledger: Ledger): void {
  const conditions = wordsOf(line).map(conditionOf);
  const others = conditions.filter((condition) => condition !== "!known");
  const isOfLinks = (tag: string): boolean =>
    clients.links.some((link) => link.hasTag(tag.replace(/^!/, "")));
  if (conditions.length === 0 || others.some((tag) => tag.startsWith("!") && !isOfLinks(tag))) {
    lose("Hearth can ignore only known devices, or all the others");
  }
  const { links, devices } = clients.select(others, line);
  if (others.length === conditions.length) {
    if (links.length > 0) lose("to serve nobody on a link, remove its dhcp");
    for (const device of devices) device.isIgnored = true;
    return;
  }
  for (const link of links) link.pools = [];
  const reason = "the ranges become dhcp = [], so a known device needs a reserved address";
  ledger.note(line, "partial", reason);
}
