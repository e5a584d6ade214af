/** A device as its leases show it, and the records that follow. */
import type { Address } from "../core/address.js";
import { distinct } from "../core/collections.js";
import type { Lease } from "../dhcp/lease.js";
import type { Entry } from "../directory/entry.js";
import type { Label, Name } from "../dns/name.js";
import { addressRecord, makeRecord } from "../dns/record.js";
import { reverseName } from "../dns/reverse.js";
import type { FoundAddress } from "./slaac/dossier.js";

/** Short, because a device may move. At most a third of the lease (RFC 4702 §5). */
const TTL_SECONDS = 60;

/** Who a lease is for, and what to call them. */
export interface Identity {
  /** The same for all of one device's leases. */
  readonly id: string;
  readonly wanted: Label;
  /** "settings" and "device" chose the name, and for "nobody" it was made up. */
  readonly namedBy: "settings" | "device" | "nobody";
  /** In hex: the MAC, or else the client identifier. */
  readonly hardware: string;
}

export interface Device extends Identity {
  leases: readonly Lease[];
  /** The name that it got. */
  label?: Label;
  /** When it got that name, in home time. */
  namedAt?: number;
  entries: readonly Entry[];
}

export interface Holding {
  readonly address: Address;
  readonly link?: string;
  readonly ttl: number;
  /** The name leads to it. Every address leads to the name. */
  readonly isForward: boolean;
}

/** A laptop that has moved still has its lease on the old link, where its name must not lead. */
export function currentLeasesOf({ leases }: Device): readonly Lease[] {
  const [newest] = leases.toSorted(
    (a, b) => a.address.family - b.address.family || b.since - a.since || b.endsAt - a.endsAt,
  );
  return leases.filter(
    (lease) => lease === newest || (lease.address.family === 6 && lease.link === newest?.link),
  );
}

export function holdingsOf(
  device: Device,
  foundFor: (lease: Lease) => readonly FoundAddress[],
): Holding[] {
  const current = currentLeasesOf(device);
  const holdings = device.leases.flatMap((lease): Holding[] => {
    const { address, link } = lease;
    const ttl = Math.max(1, Math.min(TTL_SECONDS, Math.floor(lease.seconds / 3)));
    const isCurrent = current.includes(lease);
    return [
      { address, link, ttl, isForward: isCurrent },
      ...foundFor(lease).map(({ address, stability }) => ({
        address,
        link,
        ttl,
        isForward: isCurrent && stability !== "unknown",
      })),
    ];
  });
  return distinct(
    holdings.sort((a, b) => Number(b.isForward) - Number(a.isForward)),
    ({ address }) => address.bytes,
  );
}

export function entriesOf(
  { id, namedBy }: Device,
  name: Name,
  holdings: readonly Holding[],
): Entry[] {
  return holdings.flatMap(({ address, link, ttl, isForward }) =>
    [
      makeRecord(reverseName(address), "PTR", ttl, { target: name }),
      ...(isForward ? [addressRecord(name, ttl, address)] : []),
    ].map((record): Entry => ({
      record,
      source: "dhcp",
      owner: id,
      link,
      isStandIn: namedBy === "nobody",
    })),
  );
}
