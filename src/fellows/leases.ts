import type { Address } from "../core/address.js";
import { Chore } from "../core/chore.js";
import { Deadlines } from "../core/deadlines.js";
import type { Gossip, Word } from "../devices/gossip.js";
import type { Roster } from "../devices/roster.js";
import { grantedAt, type Lease } from "../dhcp/lease.js";
import type { LeaseBook } from "../dhcp/lease-book.js";
import type { Directory } from "../directory/directory.js";
import { linkNamed } from "../directory/layout.js";
import type { Label } from "../dns/name.js";
import type { RouterId } from "../mesh/circuit.js";
import { type Keeping, KeptLedger, type Row } from "../mesh/kept-ledger.js";
import { gistOf, type Notice, notice, noticeOf, toldIn } from "./lease-notice.js";
import type { Places } from "./places.js";

/** Times come out a little differently on each router. */
const SLACK_MS = 2000;

/** A notice outlives its lease by this much, to outrank the copies on a router that was off. */
const MEMORY_MS = 86_400_000;
const FOR_EVER_MS = 2 ** 40;

interface Parts extends Keeping {
  readonly directory: Directory;
  readonly places: Places;
  readonly roster: Roster;
  readonly book: LeaseBook;
  self(): RouterId;
  hasCompany(): boolean;
}

/**
 * Every router's leases. One on a link that we could serve goes into our book, so that we can take
 * over. The rest only give their names.
 */
export class SharedLeases implements Gossip {
  readonly ledger: KeptLedger<Notice>;
  /** Those that we have put in the roster ourselves, by address. */
  readonly #far = new Map<string, Lease>();
  readonly #farEnds: Deadlines<Lease>;
  readonly #untold = new Map<string, Lease>();
  readonly #telling: Chore;

  constructor(private readonly parts: Parts) {
    this.ledger = new KeptLedger(parts, "leases", notice);
    this.ledger.onChange = (_, row) => row && this.#hear(row);
    this.#farEnds = new Deadlines(parts.clock, ({ address }) => this.#dropFar(address));
    this.#telling = new Chore(parts.clock, () => {
      for (const lease of this.#untold.values()) this.#publish(lease);
      this.#untold.clear();
    });
  }

  wordOn(lease: Lease): Word | undefined {
    const row = this.#rowAt(lease.address);
    const told = row && !this.#isOurs(row) ? toldIn(row) : undefined;
    return told && isCoveredBy(lease, told.lease) ? told.word : undefined;
  }

  namedAt(lease: Lease, label: Label): number {
    const { clock, homeClock } = this.parts;
    const told = toldIn(this.#rowAt(lease.address));
    const naming = told?.lease.client.key === lease.client.key ? told.word.naming : undefined;
    if (naming?.label === label) return naming.namedAt;
    return Math.max(0, Math.floor(homeClock.now() - (clock.now() - lease.since)));
  }

  tell(lease: Lease): void {
    if (this.#far.get(lease.address.bytes) === lease || !this.parts.hasCompany()) return;
    this.#untold.set(lease.address.bytes, lease);
    this.#telling.dueIn(0);
  }

  /** Links may have turned out to be shared, and there may be somebody to tell at last. */
  followLayout(): void {
    if (!this.parts.hasCompany()) return;
    for (const row of this.ledger.all()) {
      const lease = toldIn(row)?.lease;
      if (lease && this.#isOurs(row)) this.tell(lease);
      else if (lease && !this.#isInPlace(lease)) this.#hear(row);
    }
    for (const { lease } of this.parts.roster.all()) this.tell(lease);
  }

  stop(): void {
    this.#telling.cancel();
    for (const lease of this.#far.values()) this.#farEnds.delete(lease);
    this.ledger.stop();
  }

  #hear(row: Row<Notice>): void {
    const { directory, places, roster, book, clock } = this.parts;
    const told = toldIn(row)?.lease;
    if (!told) return;
    const lease = { ...told, link: places.imported(told.link) };
    const { address } = lease;
    const link = linkNamed(directory.layout, lease.link);
    const own = this.#ownAt(address);
    const isForBook = link?.dhcp && address.family === 4;

    if (own && own.link !== lease.link) return;
    if (own && isAlike(own, lease)) roster.set(own);
    else if (own && grantedAt(own) > row.writtenAt + SLACK_MS) this.tell(own);
    else if (isForBook) {
      if (own ?? lease.endsAt > clock.now()) book.adopt(lease);
      this.#dropFar(address);
    } else if (own || lease.endsAt <= clock.now() || this.#isOurs(row)) this.#dropFar(address);
    else this.#setFar(lease);
  }

  /** Whether the roster has it already, under the name that its link has now. */
  #isInPlace(told: Lease): boolean {
    const { roster, places, directory } = this.parts;
    const lease = roster.at(told.address)?.lease;
    const link = places.imported(told.link);
    const isMisfiled = this.#far.has(told.address.bytes) && linkNamed(directory.layout, link)?.dhcp;
    return lease !== undefined && lease.link === link && isAlike(lease, told) && !isMisfiled;
  }

  #setFar(lease: Lease): void {
    const before = this.#far.get(lease.address.bytes);
    if (before) this.#farEnds.delete(before);
    this.#far.set(lease.address.bytes, lease);
    this.#farEnds.set(lease, lease.endsAt);
    this.parts.roster.set(lease);
  }

  #dropFar({ bytes }: Address): void {
    const lease = this.#far.get(bytes);
    if (!lease) return;
    this.#farEnds.delete(lease);
    this.parts.roster.delete(lease);
    this.#far.delete(bytes);
  }

  /** @param last The address's lease, as it was when something changed. */
  #publish(last: Lease): void {
    const { places, roster, clock } = this.parts;
    const now = clock.now();
    const row = this.#rowAt(last.address);
    const [before, own] = [toldIn(row), this.#ownAt(last.address)];
    if (own && (this.wordOn(own) || !this.#concernsOthers(own))) return;
    // Whoever is told that a lease has ended must not take it for the next one's end.
    const hasEndedEarly =
      before?.lease.client.key === last.client.key && before.lease.endsAt > now + SLACK_MS;
    if (!own && (!hasEndedEarly || this.#far.has(last.address.bytes))) return;

    const lease = { ...(own ?? { ...last, endsAt: now }), link: places.exported(last.link) };
    const word = own ? roster.wordOn(own) : { found: [] };
    if (before && isAlike(before.lease, lease) && gistOf(before) === gistOf({ lease, word }))
      return;
    const endsAt = Math.max(lease.endsAt + MEMORY_MS, row?.endsAt ?? 0);
    const lifeMs = Math.min(endsAt - now, own ? FOR_EVER_MS : 30 * MEMORY_MS);
    void this.ledger.put(last.address.toString(), noticeOf(lease, word, now), lifeMs);
  }

  /** A guest's lease gives no name, and matters only to a router that might serve the link. */
  #concernsOthers({ link: name }: Lease): boolean {
    const link = linkNamed(this.parts.directory.layout, name);
    return link?.role !== "guest" || (link.otherRouters ?? []).length > 0;
  }

  /** From our own book or lease files. */
  #ownAt(address: Address): Lease | undefined {
    const lease = this.parts.roster.at(address)?.lease;
    return lease === this.#far.get(address.bytes) ? undefined : lease;
  }

  #rowAt(address: Address): Row<Notice> | undefined {
    return this.ledger.get(address.toString());
  }

  #isOurs({ stamp }: Row<Notice>): boolean {
    return stamp.endsWith(this.parts.self());
  }
}

/** Whether the lease adds nothing to one that was told of. */
function isCoveredBy(lease: Lease, told: Lease): boolean {
  return (
    lease.client.key === told.client.key &&
    lease.nameWish === told.nameWish &&
    lease.endsAt <= told.endsAt + SLACK_MS
  );
}

function isAlike(a: Lease, b: Lease): boolean {
  return isCoveredBy(a, b) && isCoveredBy(b, a) && Math.abs(a.since - b.since) <= SLACK_MS;
}
