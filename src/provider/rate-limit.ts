/** Keeps a forged source address from having this server flood its victim. */
import type { Address } from "../core/address.js";
import { joined } from "../core/bytes.js";
import { Lru } from "../core/lru.js";
import type { Clock } from "../core/platform.js";

const NETWORK_BITS = { 4: 24, 6: 56 };
const MAX_BUCKETS = 65_536;
/** Of the replies past the limit, one in so many is a bare "ask by TCP", for the real client's sake. */
const SLIP = 2;

export class RateLimit {
  readonly counters = { dropped: 0, slipped: 0 };
  readonly #buckets = new Lru<{ tokens: number; filledAt: number; excess: number }>(MAX_BUCKETS);

  constructor(
    private readonly clock: Clock,
    private readonly perSecond: () => number,
  ) {}

  /** @param kind The same for replies that are alike. */
  judge(to: Address, kind: string): "send" | "slip" | "drop" {
    const [rate, now] = [this.perSecond(), this.clock.now()];
    if (rate === Infinity) return "send";
    const key = joined(to.bytes.slice(0, NETWORK_BITS[to.family] / 8), " ", kind);
    let bucket = this.#buckets.get(key);
    if (!bucket) this.#buckets.set(key, (bucket = { tokens: rate, filledAt: now, excess: 0 }));
    bucket.tokens = Math.min(rate, bucket.tokens + (rate * (now - bucket.filledAt)) / 1000);
    bucket.filledAt = now;
    if (bucket.tokens >= 1) {
      bucket.tokens--;
      return "send";
    }
    const slips = bucket.excess++ % SLIP === 0;
    this.counters[slips ? "slipped" : "dropped"]++;
    return slips ? "slip" : "drop";
  }
}
