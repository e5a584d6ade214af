import type { Address } from "../core/address.js";
import type { Directory } from "../directory/directory.js";
import { reverseName } from "../dns/reverse.js";
import type { Holds } from "./holds.js";
import type { KnownDevices } from "./known-devices.js";
import type { Client } from "./lease.js";
import type { LeaseBook } from "./lease-book.js";
import type { Visit } from "./visit.js";

/** Containers may share their host's MAC, but one host must not empty the pool. */
export const MAX_ADDRESSES_PER_MAC = 32;

interface Records {
  readonly book: LeaseBook;
  readonly holds: Holds;
  readonly directory: Directory;
  readonly known: () => KnownDevices;
}

/** Who may have which address. This is the only place that decides. */
export class Allocator {
  constructor(private readonly records: Records) {}

  /** In the order of RFC 2131 §4.3.1, after any reservation. */
  choose(visit: Visit): Address | undefined {
    const { book, holds } = this.records;
    const { client, scope, profile, requestedAddress } = visit;
    const wishes = [
      profile.address,
      book.lastOf(client, scope.link.name)?.address,
      holds.for(client, scope.link.name)?.address,
      requestedAddress,
    ];
    const wished = wishes.find((address) => address && this.mayHave(visit, address));
    if (wished || this.hasItsShare(visit)) return wished;
    return scope.pool.take((address) => this.#isFree(visit, address) && this.#isUnclaimed(address));
  }

  mayHave(visit: Visit, address: Address): boolean {
    const { scope, profile, client } = visit;
    const { book, holds, known } = this.records;
    // An offer stands, though the request may bring a name that has another address reserved.
    const offered = holds.for(client, scope.link.name);
    if (
      visit.kind === "selecting" &&
      offered?.reason === "offered" &&
      offered.address.equals(address)
    )
      return this.#isFree(visit, address);
    // A client whose reserved address is still leased to another makes do until that ends.
    if (profile.address && this.#isFree(visit, profile.address))
      return profile.address.equals(address);
    if (!scope.pool.has(address) || !this.#isFree(visit, address) || known().keepsAddress(address))
      return false;
    const isItsAlready = [book.runningAt(address), holds.at(address)].some(
      (each) => each?.client.key === client.key,
    );
    return isItsAlready || !this.hasItsShare(visit);
  }

  hasItsShare({ client, scope: { link } }: Visit): boolean {
    const { book, holds } = this.records;
    return (
      book.runningWithMac(client, link.name) + holds.withMac(client, link.name) >=
      MAX_ADDRESSES_PER_MAC
    );
  }

  /** Whether it is known to be another's. */
  isTaken({ client }: Visit, address: Address): boolean {
    const lease = this.records.book.runningAt(address);
    return lease !== undefined && lease.client.key !== client.key;
  }

  #isFree({ scope, client, profile, message, kind }: Visit, address: Address): boolean {
    if (!scope.isLeasable(address) || message.relay?.equals(address)) return false;
    // One machine can go by several identifiers as it boots, and the latest to start has its reservation.
    const isHeir =
      profile.isReservedByMac === true &&
      profile.address?.equals(address) === true &&
      kind !== "renewing";
    const isIts = (other: Client): boolean =>
      other.key === client.key || (isHeir && other.mac === client.mac);

    const [lease, hold] = [this.records.book.runningAt(address), this.records.holds.at(address)];
    if (lease && !isIts(lease.client)) return false;
    if (hold?.reason !== "occupied")
      return !hold || (isIts(hold.client) && ["checking", "offered"].includes(hold.reason));
    // The host that was found there may be an earlier server's client.
    return hold.client.mac ? hold.client.mac === client.mac : kind === "renewing";
  }

  /** An address that a hosts file names would give that name to whoever got it. */
  #isUnclaimed(address: Address): boolean {
    const { directory, known } = this.records;
    return (
      !known().keepsAddress(address) &&
      !directory.claimsAt(reverseName(address)).some(({ source }) => source === "static")
    );
  }
}
