import { Lru } from "./lru.js";
import type { Clock } from "./platform.js";

/** A bounded map whose entries each have a time to live. It sets no timer. */
export class Expiring<Value> {
  #entries: Lru<{ readonly value: Value; readonly expiresAt: number }>;

  constructor(
    private readonly clock: Clock,
    private readonly capacity: number,
  ) {
    this.#entries = new Lru(capacity);
  }

  get(key: string): Value | undefined {
    const entry = this.#entries.get(key);
    return entry && this.clock.now() < entry.expiresAt ? entry.value : undefined;
  }

  set(key: string, value: Value, lifeMs: number, cost = 1): void {
    this.#entries.set(key, { value, expiresAt: this.clock.now() + lifeMs }, cost);
  }

  clear(): void {
    this.#entries = new Lru(this.capacity);
  }

  delete(key: string): void {
    this.#entries.delete(key);
  }
}
