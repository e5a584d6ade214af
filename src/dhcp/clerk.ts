import type { Address } from "../core/address.js";
import { traceOf } from "../core/errors.js";
import type { Platform } from "../core/platform.js";
import type { Desk } from "./desk.js";
import type { Hold } from "./holds.js";
import { describeClient, type Lease } from "./lease.js";
import { Offers } from "./offers.js";
import { ack, information, nak } from "./reply.js";
import { secondsFor, sendReply, type Visit } from "./visit.js";

/** A request repeated within this time is answered from the lease that it got, which spares an SD card. */
const REPEAT_MS = 5000;

/** Answers each kind of message (RFC 2131 §4.3). */
export class Clerk {
  readonly #offers: Offers;

  constructor(
    private readonly platform: Pick<Platform, "clock" | "log">,
    private readonly desk: Desk,
  ) {
    this.#offers = new Offers(desk);
  }

  serve(visit: Visit): void {
    const { client, scope, serverId, kind } = visit;
    const hold = this.desk.holds.for(client, scope.link.name);
    // The answer to its last message is on the way.
    if (hold?.reason === "saving" || (hold?.reason === "checking" && kind === "discover")) return;

    if (kind === "discover") this.#offers.discover(visit);
    else if (serverId && !this.desk.isOwnAddress(serverId)) {
      // It has taken another server's offer (§3.1, step 4).
      if (hold && kind === "selecting") this.desk.holds.end(hold);
    } else if (kind === "decline") this.#decline(visit, hold);
    else if (kind === "release") this.#release(visit);
    else if (kind === "inform") this.#inform(visit);
    else this.#request(visit);
  }

  #request(visit: Visit): void {
    const address =
      visit.kind === "renewing" ? visit.message.clientAddress : visit.requestedAddress;
    const verdict = address && this.#judge(visit, address);
    if (verdict === "granted" && address) {
      this.#grant(visit, address).catch((error: unknown) => {
        this.platform.log.error(`Cannot grant a lease: ${traceOf(error)}`);
      });
    } else if (verdict) sendReply(visit, nak(visit, verdict));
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
      const hold = this.desk.holds.keep(visit, address, "saving");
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
    sendReply(visit, ack(visit, { address, seconds: left }, name));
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
    this.desk.holds.keep(visit, address, "declined");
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
      sendReply(visit, information(visit, clientAddress));
  }

  #ownLease({ client, scope }: Visit, address: Address | undefined): Lease | undefined {
    const lease = address && this.desk.book.runningAt(address);
    return lease?.client.key === client.key && lease.link === scope.link.name ? lease : undefined;
  }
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
