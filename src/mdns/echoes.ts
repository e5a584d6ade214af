import { createHash } from "node:crypto";
import { Lru } from "../core/lru.js";
import type { Clock } from "../core/platform.js";

/** More than are sent while one waits in a full socket. One that is forgotten would pass for a rival's. */
const MAX_PACKETS = 4096;

/** No packet waits so long in a socket. */
const MAX_WAIT_MS = 120_000;

/** Some bridges and access points return a further copy within this time. */
const FURTHER_COPIES_MS = 1000;

/**
 * Our own packets come back, since other programs on this machine must hear them. Those programs
 * send from the same address and port, so ours are known by their bytes.
 */
export class Echoes {
  readonly #sent = new Lru<{ due: number; at: number }>(MAX_PACKETS);

  constructor(private readonly clock: Clock) {}

  expect(packet: Uint8Array): void {
    const now = this.clock.now();
    this.#sent.trim(({ due, at }) => now - at > (due > 0 ? MAX_WAIT_MS : FURTHER_COPIES_MS));
    const key = digestOf(packet);
    this.#sent.set(key, { due: 1 + (this.#sent.get(key)?.due ?? 0), at: now });
  }

  /** @param packet One that has come from this machine. */
  recognise(packet: Uint8Array): boolean {
    const sent = this.#sent.get(digestOf(packet));
    if (!sent?.due) return this.clock.now() - (sent?.at ?? -Infinity) < FURTHER_COPIES_MS;
    sent.due--;
    sent.at = this.clock.now();
    return true;
  }
}

function digestOf(packet: Uint8Array): string {
  return createHash("sha256").update(packet).digest("binary");
}
