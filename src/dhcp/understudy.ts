import { Expiring } from "../core/expiring.js";
import type { Clock } from "../core/platform.js";
import { grantedAt } from "./lease.js";
import type { LeaseBook } from "./lease-book.js";
import type { Visit } from "./visit.js";

/** Clients ask again after three or four seconds. The server's own check of an address takes less. */
const PATIENCE_MS = 2500;

/** Longer than the gap between two attempts to renew (RFC 2131 §4.4.5), for leases of an hour. */
const MEMORY_MS = 20 * 60_000;

const MAX_CLIENTS = 4096;

/**
 * Decides what a router answers on a link that is another's to serve. That one may be out of order, or
 * on another wire after all, so a client that asks again without having got a lease is served here.
 */
export class Understudy {
  readonly #firstAskedAt: Expiring<number>;
  /** A router that is back may not have heard yet of the leases that were granted meanwhile. */
  #listensUntil = -Infinity;

  constructor(
    private readonly clock: Clock,
    private readonly book: LeaseBook,
  ) {
    this.#firstAskedAt = new Expiring(clock, MAX_CLIENTS);
  }

  listenFirst(): void {
    this.#listensUntil = this.clock.now() + PATIENCE_MS;
  }

  mayAnswer({ scope: { link }, client, kind, serverId }: Visit): boolean {
    const now = this.clock.now();
    if (link.standsByFor === "stranger") return false;
    if ((!link.standsByFor && now >= this.#listensUntil) || serverId) return true;
    if (kind === "inform") return false;

    const key = `${link.name} ${client.key}`;
    const askedAt = this.#firstAskedAt.get(key);
    const last = this.book.lastOf(client, link.name);
    if (askedAt !== undefined && !(last && grantedAt(last) >= askedAt - PATIENCE_MS))
      return now - askedAt >= PATIENCE_MS;
    this.#firstAskedAt.set(key, now, MEMORY_MS);
    return false;
  }
}
