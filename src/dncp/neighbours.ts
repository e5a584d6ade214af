import { Alarm } from "../core/alarm.js";
import type { ByteString } from "../core/bytes.js";
import type { Stop } from "../core/stop.js";
import { isSameRemote, type Remote } from "./endpoint.js";
import { type Identity, keyOf } from "./message.js";
import type { Replica } from "./replica.js";
import { LONGEST_TIMER_MS } from "./trickle.js";

/** Room for a few programs on one host. */
const MAX_AT_AN_ADDRESS = 4;

export interface Neighbour extends Identity {
  readonly remote: Remote;
}

interface Entry extends Neighbour {
  remote: Remote;
  heardAt: number;
  readonly release: Stop;
}

/** Nodes on a datagram endpoint, each until its keep-alives stop (RFC 7787 §6.1.5). */
export class Neighbours {
  readonly #entries = new Map<ByteString, Entry>();
  readonly #alarm: Alarm;

  constructor(
    private readonly replica: Replica,
    private readonly events: { takePlace(): Stop | undefined; changed(): void },
  ) {
    this.#alarm = new Alarm(replica.surroundings.clock, () => this.expire());
  }

  get all(): Neighbour[] {
    return [...this.#entries.values()];
  }

  has(identity: Identity): boolean {
    return this.#entries.has(keyOf(identity));
  }

  at(remote: Remote): Neighbour | undefined {
    return this.all.find((each) => isSameRemote(each.remote, remote));
  }

  /** Adds or refreshes it. Returns false if it cannot be had. */
  meet(identity: Identity, remote: Remote): boolean {
    const known = this.#entries.get(keyOf(identity));
    if (known) {
      known.remote = remote;
      this.refresh(known);
      return true;
    }
    // One socket is one node, which has taken another identifier.
    const former = this.at(remote);
    if (former) this.drop(former);
    const fellows = this.all.filter((each) => each.remote.address === remote.address);
    const patienceMs = this.#patienceMs(identity);
    const release = fellows.length < MAX_AT_AN_ADDRESS && patienceMs > 0 && this.events.takePlace();
    if (!release) return false;
    const heardAt = this.replica.surroundings.clock.now();
    this.#entries.set(keyOf(identity), { ...identity, remote, heardAt, release });
    this.#alarm.noLaterThan(heardAt + Math.min(patienceMs, LONGEST_TIMER_MS));
    this.events.changed();
    return true;
  }

  refresh(identity: Identity): void {
    const entry = this.#entries.get(keyOf(identity));
    if (entry) entry.heardAt = this.replica.surroundings.clock.now();
  }

  drop(identity: Identity): void {
    const entry = this.#entries.get(keyOf(identity));
    if (!entry) return;
    this.#entries.delete(keyOf(identity));
    entry.release();
    if (this.#entries.size === 0) this.#alarm.cancel();
    this.events.changed();
  }

  /** To be called too when node data changes, since that has the intervals. */
  expire(): void {
    const now = this.replica.surroundings.clock.now();
    for (const entry of this.#entries.values()) {
      const deadline = entry.heardAt + this.#patienceMs(entry);
      if (deadline <= now) this.drop(entry);
      else this.#alarm.noLaterThan(Math.min(deadline, now + LONGEST_TIMER_MS));
    }
  }

  clear(): void {
    for (const each of this.all) this.drop(each);
  }

  /** None for a node that sends no keep-alives: nothing else would show that it has gone (§4.5). */
  #patienceMs({ id, endpoint }: Identity): number {
    const { keepAlive } = this.replica.profile;
    if (!keepAlive) return Infinity;
    const intervalMs = this.replica.versionOf(id)?.keepAliveMsOn(endpoint) ?? keepAlive.intervalMs;
    return keepAlive.multiplier * intervalMs;
  }
}
