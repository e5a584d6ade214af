import type { Address } from "../core/address.js";
import type { Mac } from "../core/mac.js";
import { MAX_ADDRESSES_PER_MAC } from "./allocator.js";
import type { Desk } from "./desk.js";
import { describeClient } from "./lease.js";
import { offer } from "./reply.js";
import { secondsFor, sendReply, type Visit } from "./visit.js";

/** Answers a DHCPDISCOVER, with an address that nobody is using (RFC 2131 §4.3.1). */
export class Offers {
  constructor(private readonly desk: Desk) {}

  discover(visit: Visit): void {
    const { allocator, book, holds, checks } = this.desk;
    const { client, scope } = visit;
    const { relay } = visit.message;
    // In a flood a newcomer has to ask again.
    if (checks.isBusyOn(scope.link.name) && !book.lastOf(client, scope.link.name)) return;
    if (relay && scope.pool.has(relay) && !holds.at(relay)) this.#noteOccupant(visit, relay, "");

    const address = allocator.choose(visit);
    if (!address) this.#reportShortage(visit);
    else if (this.#needsCheck(visit, address)) this.#checkAndOffer(visit, address);
    else this.#offer(visit, address);
  }

  #needsCheck({ scope, profile, requestedAddress }: Visit, address: Address): boolean {
    if (this.desk.book.runningAt(address) ?? this.desk.holds.at(address)) return false;
    // An echo does not tell who answers, and a client that asks for its reserved address may still have it.
    const mayAnswerItself =
      scope.link.relayedSubnets &&
      [profile.address, requestedAddress].every((each) => each?.equals(address));
    return scope.settings.checksAddresses && !mayAnswerItself;
  }

  #checkAndOffer(visit: Visit, address: Address): void {
    const { holds, checks, notices } = this.desk;
    const hold = this.desk.holds.keep(visit, address, "checking");
    checks.start(visit, address, (occupant) => {
      if (holds.at(address) !== hold) return;
      if (occupant === undefined) this.#offer(visit, address);
      else {
        this.#noteOccupant(visit, address, occupant);
        notices.warn(
          `${hold.link} occupied`,
          `${address.toString()} is in use on ${hold.link} without a lease, so it is passed over. Keep fixed addresses out of the range, or reserve them.`,
        );
        this.discover(visit);
      }
    });
  }

  #noteOccupant({ scope }: Visit, address: Address, mac: Mac): void {
    this.desk.holds.set({
      address,
      link: scope.link.name,
      reason: "occupied",
      client: { key: "", hardwareType: 0, mac },
    });
  }

  #offer(visit: Visit, address: Address): void {
    this.desk.holds.keep(visit, address, "offered");
    sendReply(visit, offer(visit, { address, seconds: secondsFor(visit) }));
  }

  #reportShortage(visit: Visit): void {
    const { link, pool } = visit.scope;
    const who = describeClient(visit.client);
    if (this.desk.allocator.hasItsShare(visit)) {
      this.desk.notices.warn(
        `${link.name} share`,
        `${who} gets no further address on ${link.name}: it has taken ${MAX_ADDRESSES_PER_MAC}.`,
      );
    } else if (pool.size > 0) {
      this.desk.notices.warn(
        `${link.name} empty`,
        `There is no free address for ${who} on ${link.name}. Widen its dhcp range, or shorten its lease-time.`,
      );
    }
  }
}
