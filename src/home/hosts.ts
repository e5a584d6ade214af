/** Who is here: one row for each device, however many sources know of it. */
import type { Address } from "../core/address.js";
import { distinct, groupBy } from "../core/collections.js";
import { formatHex, type Mac } from "../core/mac.js";
import { scopeOf } from "../core/prefix.js";
import type { Stability } from "../devices/slaac/dossier.js";
import type { Lease } from "../dhcp/lease.js";
import { type Entry, type Source, SOURCES } from "../directory/entry.js";
import { linkNamed, locate } from "../directory/layout.js";
import { Reader } from "../directory/reader.js";
import { View } from "../directory/view.js";
import type { Name } from "../dns/name.js";
import { isAddressRecord } from "../dns/record.js";
import { browse } from "../dnssd/browse.js";
import { displayAddresses, displayName } from "../dnssd/display.js";
import type { Home } from "./home.js";
import { OPERATOR, operatorLookups } from "./operator.js";

/** A row of `hearth hosts --json`. Scripts rely on it: add, but do not rename. */
export interface Host {
  /** The first of its names or, if it has none, of its addresses. */
  readonly name: string;
  readonly names: readonly string[];
  readonly addresses: readonly string[];
  readonly link: string | null;
  /** The first of its sources. */
  readonly source: Witness;
  readonly sources: readonly Witness[];
  readonly mac: string | null;
  readonly lease: {
    /** What it calls itself. */
    readonly hostName: string | null;
    readonly clientId: string | null;
    /** Null for a lease without end. */
    readonly secondsLeft: number | null;
  } | null;
  /** Of each IPv6 address that was found for its lease. */
  readonly stability: Readonly<Record<string, Stability>>;
}

const WITNESSES = [...SOURCES, "neighbour"] as const;
type Witness = Source | "neighbour";

/** What one source says of one address. */
interface Clue {
  readonly source: Witness;
  readonly link?: string;
  readonly address: Address;
  readonly name?: Name;
  readonly isStandIn?: boolean;
  readonly mac?: Mac;
  readonly lease?: Lease;
  readonly stability?: Stability;
}

/** mDNS has no way to list hosts, so those that offer a service are drawn out by browsing. */
export async function hostsOf(home: Home): Promise<Host[]> {
  await browse(operatorLookups(home), home.directory.layout.domain);
  const leased = cluesFromLeases(home);
  const clues = [...cluesFromNames(home), ...leased, ...cluesFromNeighbours(home, leased)];
  return devicesAmong(clues)
    .filter((group) => group.some(isWorthShowing))
    .map((group) => rowOf(group, home.platform.clock.now()))
    .sort(
      (a, b) =>
        Number(a.names.length === 0) - Number(b.names.length === 0) ||
        (a.name.toLowerCase() < b.name.toLowerCase() ? -1 : Number(a.name !== b.name)),
    );
}

function cluesFromNames({ directory, platform }: Home): Clue[] {
  const view = new View(new Reader(directory), OPERATOR.viewer, platform.clock.now());
  /** The short name if it is this host's, and otherwise the one in its link's zone. */
  const nameOf = (entry: Entry): Name | undefined => {
    const { name } = entry.record;
    if (view.permittedAt(name).includes(entry)) return name;
    const zone = entry.source === "mdns" ? linkNamed(view.layout, entry.link)?.zone : undefined;
    return zone && name.rebase(view.layout.domain, zone);
  };
  return directory.all().flatMap((entry) => {
    const { record, source, link } = entry;
    const name = source !== "dhcp" && isAddressRecord(record) && nameOf(entry);
    if (!name) return [];
    return [
      {
        source,
        link,
        name,
        address: record.data.address,
        isStandIn: locate(view.layout, name).link !== undefined,
      },
    ];
  });
}

function cluesFromLeases({ addressing: { roster, finder } }: Home): Clue[] {
  return roster.all().flatMap(({ lease, device }) => {
    const { address, link, client } = lease;
    const common = {
      source: "dhcp",
      link,
      name: roster.nameAt(address),
      isStandIn: device?.namedBy === "nobody",
      mac: client.mac || undefined,
    } as const;
    return [
      { ...common, address, lease },
      ...finder.addressesOf(lease).map((found) => ({ ...common, ...found })),
    ];
  });
}

/** The table can be out of date, and gives one MAC for all behind a repeater. So a lease knows better. */
function cluesFromNeighbours({ platform, directory }: Home, leased: readonly Clue[]): Clue[] {
  const owners = new Map(leased.map(({ address, mac }) => [address.bytes, mac]));
  return (platform.network.linkLayer?.neighbours() ?? [])
    .filter(
      ({ interfaceName, address, mac }) =>
        linkNamed(directory.layout, interfaceName) && (owners.get(address.bytes) ?? mac) === mac,
    )
    .map(({ interfaceName, address, mac }) => ({
      source: "neighbour",
      link: interfaceName,
      address,
      mac,
    }));
}

/** Clues are of one device if, on one link, they share a MAC, an address or a name. */
function devicesAmong(clues: readonly Clue[]): [Clue, ...Clue[]][] {
  const parents = new Map<string, string>();
  const rootOf = (mark: string): string => {
    let root = mark;
    for (let parent; (parent = parents.get(root)) !== undefined;) root = parent;
    if (root !== mark) parents.set(mark, root);
    return root;
  };
  const markOf = ({ link = "" }: Clue, kind: string, value: string): string =>
    `${link}/${kind}/${value}`;
  const anchorOf = (clue: Clue): string => rootOf(markOf(clue, "address", clue.address.bytes));
  for (const clue of clues) {
    for (const [kind, value] of [
      ["mac", clue.mac],
      ["name", clue.name?.key],
    ] as const) {
      const [root, anchor] = [
        value === undefined ? undefined : rootOf(markOf(clue, kind, value)),
        anchorOf(clue),
      ];
      if (root !== undefined && root !== anchor) parents.set(root, anchor);
    }
  }
  return groupBy(clues, anchorOf);
}

/** Every host has a link-local address, and one that leads to no other is mostly a host that has a row already. */
function isWorthShowing({ source, address }: Clue): boolean {
  return source !== "neighbour" || scopeOf(address) !== "link-local";
}

function rowOf(group: [Clue, ...Clue[]], now: number): Host {
  const rankOf = ({ source }: Clue): number => WITNESSES.indexOf(source);
  const [first] = group.sort((a, b) => rankOf(a) - rankOf(b));
  const named = group.toSorted(
    (a, b) => Number(a.isStandIn ?? false) - Number(b.isStandIn ?? false),
  );
  const names = distinct(
    named.flatMap(({ name }) => name ?? []),
    ({ key }) => key,
  ).map(displayName);
  const addresses = displayAddresses(group.filter(isWorthShowing).map(({ address }) => address));
  const mac = group.find((clue) => clue.mac !== undefined)?.mac;
  const [lease] = group
    .flatMap((clue) => clue.lease ?? [])
    .sort((a, b) => a.address.family - b.address.family || b.since - a.since);
  return {
    name: names[0] ?? addresses[0] ?? "",
    names,
    addresses,
    link: first.link ?? null,
    source: first.source,
    sources: distinct(
      group.map(({ source }) => source),
      String,
    ),
    mac: mac === undefined ? null : formatHex(mac),
    lease: lease ? describeLease(lease, now) : null,
    stability: Object.fromEntries(
      group.flatMap(({ address, stability }) =>
        stability ? [[address.toString(), stability]] : [],
      ),
    ),
  };
}

function describeLease(
  { nameWish, client: { clientId }, endsAt }: Lease,
  now: number,
): Host["lease"] {
  return {
    hostName: nameWish || null,
    clientId: clientId === undefined ? null : formatHex(clientId),
    secondsLeft: endsAt === Infinity ? null : Math.ceil((endsAt - now) / 1000),
  };
}
