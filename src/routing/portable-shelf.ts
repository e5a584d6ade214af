import { type ByteString, fromByteString, toByteString } from "../core/bytes.js";
import type { Shelf, ShelvedReply } from "../core/counter.js";
import { Lru } from "../core/lru.js";
import { lowerTtls } from "../dns/ttls.js";

/** What the objects around a reply cost, roughly. */
const OVERHEAD_BYTES = 260;
const BYTES_PER_OFFSET = 8;

/** As a string, because a slice of Node's shared pool would keep all of it alive. */
type Kept = Omit<ShelvedReply, "bytes"> & { readonly bytes: ByteString };

/** The shelf where there is no addon. V8 keys the hash of strings afresh at each start. */
export class PortableShelf implements Shelf {
  #replies: Lru<Kept>;

  constructor(private readonly capacityBytes: number) {
    this.#replies = new Lru(capacityBytes);
  }

  get(key: ByteString, now: number): Buffer | undefined {
    const kept = this.#replies.get(key);
    if (!kept) return undefined;
    if (now >= kept.until) {
      this.delete(key);
      return undefined;
    }
    const reply = fromByteString(kept.bytes);
    lowerTtls(reply, kept.ttlOffsets, now - kept.agesFrom);
    return reply;
  }

  put(key: ByteString, { bytes, until, ttlOffsets, agesFrom }: ShelvedReply): void {
    const cost = OVERHEAD_BYTES + key.length + bytes.length + BYTES_PER_OFFSET * ttlOffsets.length;
    const kept = { bytes: toByteString(bytes), until, ttlOffsets: ttlOffsets.slice(), agesFrom };
    this.#replies.set(key, kept, cost);
  }

  delete(key: ByteString): void {
    this.#replies.delete(key);
  }

  clear(): void {
    this.#replies = new Lru(this.capacityBytes);
  }
}
