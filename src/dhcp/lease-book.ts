import type { Address } from "../core/address.js";
import { CompactIndex } from "../core/compact-index.js";
import { Deadlines } from "../core/deadlines.js";
import type { Clock } from "../core/platform.js";
import type { Change, Store } from "../core/store.js";
import { type Client, type Lease, leaseIn, type LeaseListener, rowOf } from "./lease.js";

/** A lease that has ended is remembered this long, so that its client gets the same address again. */
const MEMORY_MS = 30 * 86_400_000;

/** The last lease of each address: on disk, and on the clock. */
export class LeaseBook {
  readonly #byAddress = new Map<string, Lease>();
  /** By client key. One client can have a lease on each of several links. */
  readonly #byClient = new CompactIndex<Lease>();
  readonly #runningByMac = new CompactIndex<Lease>();
  readonly #running = new Set<Lease>();
  readonly #deadlines: Deadlines<Lease>;
  /** The addresses whose rows are being replaced, and must not be touched meanwhile. */
  readonly #granting = new Set<string>();
  #isStopped = false;

  constructor(
    private readonly clock: Clock,
    private readonly store: Store,
    private readonly listener: LeaseListener,
  ) {
    this.#deadlines = new Deadlines(clock, (lease) => {
      // Entered again now, a running lease is filed as one that has ended.
      if (this.isRunning(lease)) this.#enter(lease);
      else this.#forget(lease);
    });
  }

  /** Those who came first are listened to first, and so keep their names. */
  load(): void {
    const leases = Array.from(this.store.read("leases"), (row) => leaseIn(row, this.store.epoch));
    for (const lease of leases.sort((a, b) => a.since - b.since)) this.#enter(lease);
  }

  all(): Lease[] {
    return [...this.#byAddress.values()];
  }

  isRunning(lease: Lease): boolean {
    return this.#running.has(lease);
  }

  /** It may have ended. */
  lastAt(address: Address): Lease | undefined {
    return this.#byAddress.get(address.bytes);
  }

  runningAt(address: Address): Lease | undefined {
    const lease = this.lastAt(address);
    return lease && this.isRunning(lease) ? lease : undefined;
  }

  /** It may have ended. */
  lastOf({ key }: Client, link: string | undefined): Lease | undefined {
    const [last] = this.#byClient
      .get(key)
      .filter((lease) => lease.link === link)
      .sort((a, b) => Number(this.isRunning(b)) - Number(this.isRunning(a)) || b.endsAt - a.endsAt);
    return last;
  }

  runningWithMac({ mac }: Client, link: string): number {
    return this.#runningByMac.get(mac).filter((lease) => lease.link === link).length;
  }

  /** Enters the lease once it is on disk, in place of its client's last on that link. @throws Error if it cannot be. */
  async grant(lease: Lease): Promise<void> {
    const change = this.#changeFor(lease);
    this.#granting.add(change.key);
    await this.store.write("leases", [change]).finally(() => this.#granting.delete(change.key));
    if (this.#isStopped) return;
    const former = this.lastOf(lease.client, lease.link);
    if (former && !former.address.equals(lease.address)) this.#forget(former);
    this.#enter(lease);
  }

  /** Enters a lease that its client has already, whether or not the disk takes it. */
  adopt(lease: Lease): void {
    this.#enter(lease);
    this.#save(this.#changeFor(lease));
  }

  /** If this misses the disk, a restart only keeps the address a while longer. */
  end(lease: Lease): void {
    this.adopt({ ...lease, endsAt: this.clock.now() });
  }

  stop(): void {
    this.#isStopped = true;
    for (const lease of this.#byAddress.values()) this.#deadlines.delete(lease);
  }

  #enter(lease: Lease): void {
    const before = this.lastAt(lease.address);
    const wasRunning = before !== undefined && this.isRunning(before);
    if (before) this.#remove(before);
    this.#byAddress.set(lease.address.bytes, lease);
    this.#byClient.add(lease.client.key, lease);
    if (lease.endsAt > this.clock.now()) {
      this.#running.add(lease);
      if (lease.client.mac) this.#runningByMac.add(lease.client.mac, lease);
      this.#deadlines.set(lease, lease.endsAt);
      this.listener.set(lease);
    } else {
      this.#deadlines.set(lease, lease.endsAt + MEMORY_MS);
      if (wasRunning) this.listener.delete(before);
    }
  }

  #forget(lease: Lease): void {
    const wasRunning = this.isRunning(lease);
    this.#remove(lease);
    this.#save({ key: lease.address.toString() });
    if (wasRunning) this.listener.delete(lease);
  }

  #remove(lease: Lease): void {
    this.#byAddress.delete(lease.address.bytes);
    this.#byClient.delete(lease.client.key, lease);
    this.#runningByMac.delete(lease.client.mac, lease);
    this.#running.delete(lease);
    this.#deadlines.delete(lease);
  }

  #changeFor(lease: Lease): Change {
    return { key: lease.address.toString(), value: rowOf(lease, this.store.epoch) };
  }

  /** The store reports its own troubles. */
  #save(change: Change): void {
    if (!this.#granting.has(change.key))
      this.store.write("leases", [change]).catch(() => undefined);
  }
}
