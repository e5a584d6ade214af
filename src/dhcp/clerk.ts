import type { Address } from "../core/address.js";
import { traceOf } from "../core/errors.js";
import type { Mac } from "../core/mac.js";
import type { Notices } from "../core/notices.js";
import type { Platform } from "../core/platform.js";
import type { Name } from "../dns/name.js";
import type { AddressChecks } from "./address-check.js";
import { type Allocator, MAX_ADDRESSES_PER_MAC } from "./allocator.js";
import type { Hold, Holds } from "./holds.js";
import { describeClient, type Lease } from "./lease.js";
import type { LeaseBook } from "./lease-book.js";
import type { DhcpMessage } from "./message.js";
import { ack, information, nak, offer } from "./reply.js";
import type { Visit } from "./visit.js";

/** A client may ask for a shorter lease than the link's, down to this. */
const MIN_WISHED_SECONDS = 120;

/** A request repeated within this time is answered from the lease that it got, which spares an SD card. */
const REPEAT_MS = 5000;

export interface Desk {
  readonly book: LeaseBook;
  readonly holds: Holds;
  readonly allocator: Allocator;
  readonly checks: AddressChecks;
  readonly notices: Notices;
  readonly nameAt: (address: Address) => Name | undefined;
  readonly isOwnAddress: (address: Address) => boolean;
  readonly onArrival: (link: string) => void;
}

/** Answers each kind of message (RFC 2131 §4.3). */
export class Clerk {
  constructor(
    private readonly platform: Pick<Platform, "clock" | "log">,
    private readonly desk: Desk,
  ) {}

  serve(visit: Visit): void {
    const { client, scope, serverId, kind } = visit;
    const hold = this.desk.holds.for(client, scope.link.name);
    // The answer to its last message is on the way.
    if (hold?.reason === "saving" || (hold?.reason === "checking" && kind === "discover")) return;

    if (kind === "discover") this.#discover(visit);
    else if (serverId && !this.desk.isOwnAddress(serverId)) {
      // It has taken another server's offer (§3.1, step 4).
      if (hold && kind === "selecting") this.desk.holds.end(hold);
    } else if (kind === "decline") this.#decline(visit, hold);
    else if (kind === "release") this.#release(visit);
    else if (kind === "inform") this.#inform(visit);
    else this.#request(visit);
  }

  #discover(visit: Visit): void {
    const { allocator, book, holds, checks } = this.desk;
    const {
      client,
      scope,
      message: { relay },
    } = visit;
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
    const hold = this.#hold(visit, address, "checking");
    checks.start(visit, address, (occupant) => {
      if (holds.at(address) !== hold) return;
      if (occupant === undefined) this.#offer(visit, address);
      else {
        this.#noteOccupant(visit, address, occupant);
        notices.warn(
          `${hold.link} occupied`,
          `${address.toString()} is in use on ${hold.link} without a lease, so it is passed over. Keep fixed addresses out of the range, or reserve them.`,
        );
        this.#discover(visit);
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
    this.#hold(visit, address, "offered");
    this.#send(visit, offer(visit, { address, seconds: secondsFor(visit) }));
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

  #request(visit: Visit): void {
    const address =
      visit.kind === "renewing" ? visit.message.clientAddress : visit.requestedAddress;
    const verdict = address && this.#judge(visit, address);
    if (verdict === "granted" && address) {
      this.#grant(visit, address).catch((error: unknown) => {
        this.platform.log.error(`Cannot grant a lease: ${traceOf(error)}`);
      });
    } else if (verdict) this.#send(visit, nak(visit, verdict));
  }

  /** Gives the reason for a refusal, or nothing for silence (§4.3.2). */
  #judge(
    visit: Visit,
    address: Address,
  ): "granted" | "wrong network" | "wrong address" | "address not available" | undefined {
    const { allocator, book } = this.desk;
    const { kind, scope, client, profile, relay } = visit;
    if (!scope.subnetOf(address)) return "wrong network";
    const last = book.lastOf(client, scope.link.name);
    if (
      kind === "rebooting" &&
      last &&
      ![last.address, profile.address].some((each) => each?.equals(address))
    )
      return "wrong address";

    // A stranger's lease may be another server's, and is not ours to confirm or to deny.
    const isOursToJudge =
      kind === "selecting" ||
      scope.settings.isAuthoritative ||
      (last ?? profile.address) !== undefined ||
      allocator.isTaken(visit, address) ||
      (kind === "renewing" && scope.pool.has(address));
    if (!isOursToJudge) return undefined;
    if (!allocator.mayHave(visit, address)) return "address not available";
    // An ACK with no gateway would take the client's away. Unanswered, it soon asks through its relay.
    const lacksGateway =
      scope.link.relayedSubnets && !relay && scope.settings.gateway === undefined;
    return lacksGateway ? undefined : "granted";
  }

  async #grant(visit: Visit, address: Address): Promise<void> {
    const isRenewing = visit.kind === "renewing";
    const { book, holds, nameAt } = this.desk;
    const { clock, log } = this.platform;
    const { client, scope, nameWish, relay } = visit;
    const [now, seconds, running] = [clock.now(), secondsFor(visit), book.runningAt(address)];
    const before =
      running?.client.key === client.key && running.link === scope.link.name ? running : undefined;
    const since = before && isRenewing ? before.since : now;
    const lease: Lease = {
      address,
      link: scope.link.name,
      client,
      nameWish,
      relay,
      since,
      seconds,
      // If a shorter lease's ACK is lost, the client goes on by the longer one.
      endsAt: Math.max(
        now + 1000 * seconds,
        before && before.endsAt < Infinity ? before.endsAt : now,
      ),
    };

    if (!before || !isRepeat(before, lease)) {
      const hold = this.#hold(visit, address, "saving");
      // The store reports its own troubles.
      await book.grant(lease).catch(() => undefined);
      holds.end(hold);
    }
    // No more is promised than is on disk. While that is full, a client keeps what is left of its lease.
    const granted = book.runningAt(address);
    if (granted?.client.key !== client.key) return;
    const left =
      granted === lease
        ? seconds
        : Math.min(seconds, Math.floor((granted.endsAt - clock.now()) / 1000));
    if (left < 1) return;
    const name = nameAt(address);
    this.#send(visit, ack(visit, { address, seconds: left }, name));
    if (!isRenewing) this.desk.onArrival(scope.link.name);
    if (!before) {
      log.info(
        `${address.toString()} is leased to ${describeClient(client)} on ${scope.link.name}${name ? `, as ${name.toPlainString()}` : ""}.`,
      );
    }
  }

  /** The client has found the address in use. Only its own is taken on its word (§4.3.3). */
  #decline(visit: Visit, offered: Hold | undefined): void {
    const { requestedAddress: address, client, scope } = visit;
    const lease = this.#ownLease(visit, address);
    if (!address || !(lease ?? offered?.address.equals(address))) return;
    this.#hold(visit, address, "declined");
    if (lease) this.desk.book.end(lease);
    this.desk.notices.warn(
      `${scope.link.name} declined`,
      `${describeClient(client)} has declined ${address.toString()}: another host on ${scope.link.name} is using it.`,
    );
  }

  #release(visit: Visit): void {
    const lease = this.#ownLease(visit, visit.message.clientAddress);
    if (lease) this.desk.book.end(lease);
  }

  #inform(visit: Visit): void {
    const { clientAddress } = visit.message;
    if (clientAddress && visit.scope.isLeasable(clientAddress))
      this.#send(visit, information(visit, clientAddress));
  }

  #ownLease({ client, scope }: Visit, address: Address | undefined): Lease | undefined {
    const lease = address && this.desk.book.runningAt(address);
    return lease?.client.key === client.key && lease.link === scope.link.name ? lease : undefined;
  }

  #hold({ client, scope, nameWish }: Visit, address: Address, reason: Hold["reason"]): Hold {
    return this.desk.holds.set({ address, link: scope.link.name, reason, client, nameWish });
  }

  #send({ port, message, scope, kind }: Visit, reply: DhcpMessage): void {
    // No broadcast reaches a relayed link, so even a NAK goes straight to a client that came straight.
    const isDirect = kind === "inform" || (scope.link.relayedSubnets && !message.relay);
    port.send(reply, message, isDirect ? message.clientAddress : undefined);
  }
}

function secondsFor({ profile, scope, requestedSeconds = Infinity }: Visit): number {
  const longest = profile.leaseSeconds ?? scope.settings.leaseSeconds;
  const wished = requestedSeconds === 0xffffffff ? Infinity : requestedSeconds;
  return Math.min(longest, Math.max(wished, MIN_WISHED_SECONDS));
}

function isRepeat(before: Lease, after: Lease): boolean {
  return (
    before.seconds === after.seconds &&
    before.nameWish === after.nameWish &&
    before.client.mac === after.client.mac &&
    after.since - before.since < REPEAT_MS &&
    after.endsAt <= before.endsAt + REPEAT_MS
  );
}
