/** Who is here: one row for each device, however many sources know of it. */
import { distinct, groupBy, remember } from "../core/collections.js";
import { formatHex } from "../core/mac.js";
import { scopeOf } from "../core/prefix.js";
import type { Stability } from "../devices/slaac/stability.js";
import type { Lease } from "../dhcp/lease.js";
import { type Layout, linkOf } from "../directory/layout.js";
import { browse } from "../dnssd/browse.js";
import { displayAddresses, displayName } from "../dnssd/display.js";
import { type Clue, cluesIn, type Witness, WITNESSES } from "./clues.js";
import type { Home } from "./home.js";
import { operatorLookups } from "./operator.js";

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

/** mDNS has no way to list hosts, so those that offer a service are drawn out by browsing. */
export async function hostsOf(home: Home): Promise<Host[]> {
  await browse(operatorLookups(home), home.directory.layout.domain);
  return knownHostsOf(home);
}

export function knownHostsOf(home: Home): Host[] {
  return devicesAmong(cluesIn(home), home.directory.layout)
    .filter((group) => group.some(isWorthShowing))
    .map((group) => rowOf(group, home.platform.clock.now()))
    .sort(
      (a, b) =>
        Number(a.names.length === 0) - Number(b.names.length === 0) ||
        (a.name.toLowerCase() < b.name.toLowerCase() ? -1 : Number(a.name !== b.name)),
    );
}

/** Clues are of one device if, on one link, they share a MAC, an address or a name, and not two leases' devices. */
function devicesAmong(clues: readonly Clue[], layout: Layout): [Clue, ...Clue[]][] {
  const parents = clues.map((_, index) => index);
  const tenants = clues.map(({ tenant }) => tenant);
  const rootOf = (index: number): number => {
    let root = index;
    for (let parent; (parent = parents[root] ?? root) !== root;) root = parent;
    return (parents[index] = root);
  };
  const join = (a: number, b: number): void => {
    const [kept, merged] = [rootOf(a), rootOf(b)];
    if ((tenants[kept] ?? tenants[merged]) !== (tenants[merged] ?? tenants[kept])) return;
    parents[merged] = kept;
    tenants[kept] ??= tenants[merged];
  };
  // Many machines have one address that is no link's, such as Docker's.
  const isTelling = ({ address, link }: Clue): boolean =>
    scopeOf(address) === "link-local" || linkOf(layout, address)?.name === link;

  const marks = [
    (clue: Clue) => clue.tenant,
    (clue: Clue) => (isTelling(clue) ? clue.address.bytes : undefined),
    (clue: Clue) => clue.mac,
    (clue: Clue) => clue.name?.key,
  ];
  for (const markOf of marks) {
    const firsts = new Map<string, number>();
    for (const [index, clue] of clues.entries()) {
      const mark = markOf(clue);
      if (mark !== undefined)
        join(
          remember(firsts, `${clue.link ?? ""}/${mark}`, () => index),
          index,
        );
    }
  }
  const roots = new Map(clues.map((clue, index) => [clue, String(rootOf(index))]));
  return groupBy(clues, (clue) => roots.get(clue) ?? "");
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
