/** What each source knows of the devices in the home. */
import type { Address } from "../core/address.js";
import type { Neighbour } from "../core/link-layer.js";
import type { Mac } from "../core/mac.js";
import { currentLeasesOf } from "../devices/device.js";
import type { Stability } from "../devices/slaac/stability.js";
import type { Lease } from "../dhcp/lease.js";
import { type Entry, type Source, SOURCES } from "../directory/entry.js";
import { linkNamed, locate, plainName } from "../directory/layout.js";
import { Reader } from "../directory/reader.js";
import { View } from "../directory/view.js";
import type { Name } from "../dns/name.js";
import { isAddressRecord } from "../dns/record.js";
import { OPERATOR } from "../routing/gate.js";
import type { Home } from "./home.js";

export const WITNESSES = [...SOURCES, "neighbour"] as const;
export type Witness = Source | "neighbour";

/** What one source says of one address. */
export interface Clue {
  readonly source: Witness;
  readonly link?: string;
  readonly address: Address;
  readonly name?: Name;
  readonly isStandIn?: boolean;
  readonly mac?: Mac;
  /** Who has the lease that it comes from. */
  readonly tenant?: string;
  readonly lease?: Lease;
  readonly stability?: Stability;
}

export function cluesIn(home: Home): Clue[] {
  const leased = cluesFromLeases(home);
  return [...cluesFromNames(home), ...leased, ...cluesFromNeighbours(home, leased)];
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
    const { record, source } = entry;
    const name = source !== "dhcp" && isAddressRecord(record) && nameOf(entry);
    if (!name) return [];
    return [
      {
        source,
        link: plainName(view.layout, entry.link),
        name,
        address: record.data.address,
        isStandIn: locate(view.layout, name).link !== undefined,
      },
    ];
  });
}

/** A lease that its device has left behind on another link tells nothing. */
function cluesFromLeases({ addressing: { roster }, directory }: Home): Clue[] {
  return roster.all().flatMap(({ lease, device }) => {
    if (device && !currentLeasesOf(device).includes(lease)) return [];
    const { address, client } = lease;
    const common = {
      source: "dhcp",
      link: plainName(directory.layout, lease.link),
      name: roster.nameAt(address),
      isStandIn: device?.namedBy === "nobody",
      mac: address.family === 4 && client.mac ? client.mac : undefined,
      tenant: device?.id ?? client.key,
    } as const;
    return [
      { ...common, address, lease },
      ...roster.foundFor(lease).map((found) => ({ ...common, ...found })),
    ];
  });
}

/** The table can be out of date, and gives one MAC for all behind a repeater. So a lease knows better. */
function cluesFromNeighbours(
  { platform, directory, addressing }: Home,
  leased: readonly Clue[],
): Clue[] {
  const owners = new Map(leased.map(({ address, mac }) => [address.bytes, mac]));
  const agrees = ({ address, mac }: Neighbour): boolean =>
    owners.has(address.bytes)
      ? (owners.get(address.bytes) ?? mac) === mac
      : !addressing.roster.at(address);
  return (platform.network.linkLayer?.neighbours() ?? [])
    .filter(
      (neighbour) => linkNamed(directory.layout, neighbour.interfaceName) && agrees(neighbour),
    )
    .map(({ interfaceName, address, mac }) => ({
      source: "neighbour",
      link: interfaceName,
      address,
      mac,
    }));
}
