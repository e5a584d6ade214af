import { toByteString } from "../core/bytes.js";
import { Lru } from "../core/lru.js";
import type { Clock } from "../core/platform.js";

/** More than can be on their way back to us at once. */
const CAPACITY_BYTES = 512 << 10;
const OVERHEAD_BYTES = 150;

/** Some bridges and access points return a further copy within this time. */
const FURTHER_COPIES_MS = 1000;

/**
 * Our own packets come back, since other programs on this machine must hear them. Those programs
 * send from the same address and port, so ours are known by their bytes.
 */
export class Echoes {
  readonly #sent = new Lru<{ due: number; at: number }>(CAPACITY_BYTES);

  constructor(private readonly clock: Clock) {}

  expect(packet: Uint8Array): void {
    const key = toByteString(packet);
    const due = 1 + (this.#sent.get(key)?.due ?? 0);
    this.#sent.set(key, { due, at: this.clock.now() }, OVERHEAD_BYTES + key.length);
  }

  /** @param packet One that has come from this machine. */
  recognise(packet: Uint8Array): boolean {
    const sent = this.#sent.get(toByteString(packet));
    if (!sent?.due) return this.clock.now() - (sent?.at ?? -Infinity) < FURTHER_COPIES_MS;
    sent.due--;
    sent.at = this.clock.now();
    return true;
  }
}
