import type { ByteString } from "./bytes.js";

/** An entry starts with the sizes of its key and its value. */
const HEAD_BYTES = 6;

/** A key may be in any of this many slots, side by side. */
const WAYS = 8;
const BYTES_PER_SLOT = 96;
const SLOT_COST_BYTES = 10;

/**
 * A map of bytes that takes exactly its capacity when full, and gives the garbage collector nothing
 * to do. Entries are written round a ring, over the oldest; one that is read in the older half is
 * written again. Keys that collide can only push each other out, so they cannot make it slow.
 */
export class ByteCache {
  readonly #ring: Buffer;
  /** Where each entry starts, counting every byte ever written. */
  readonly #starts: Float64Array;
  readonly #tags: Uint16Array;
  /** It begins a lap ahead, so that a start of zero is one that has been written over. */
  #head: number;

  /** The system gives none of the memory until it is written to. */
  constructor(
    capacityBytes: number,
    private readonly seed: number,
  ) {
    const slots = WAYS * Math.ceil(capacityBytes / BYTES_PER_SLOT / WAYS);
    this.#ring = Buffer.allocUnsafeSlow(capacityBytes - slots * SLOT_COST_BYTES);
    this.#starts = new Float64Array(slots);
    this.#tags = new Uint16Array(slots);
    this.#head = 2 * this.#ring.length;
  }

  get size(): number {
    return this.#starts.reduce((count, start) => count + Number(this.#holds(start)), 0);
  }

  /** The bytes are good until the cache is next used. */
  get(key: ByteString): Buffer | undefined {
    const hash = this.#hash(key);
    const slot = this.#find(key, hash);
    const start = this.#starts[slot];
    if (start === undefined) return undefined;
    this.#swap(slot, this.#firstSlot(hash));
    const at = start % this.#ring.length;
    const from = at + HEAD_BYTES + key.length;
    const value = this.#ring.subarray(from, from + this.#ring.readUInt32LE(at + 2));
    if (this.#head - start < this.#ring.length / 2) return value;
    const copy = Buffer.from(value);
    this.set(key, copy);
    return copy;
  }

  set(key: ByteString, value: Uint8Array): void {
    const ring = this.#ring;
    const size = HEAD_BYTES + key.length + value.length;
    if (size > ring.length / 4) {
      this.delete(key);
      return;
    }
    const hash = this.#hash(key);
    const found = this.#find(key, hash);
    const slot = found >= 0 ? found : this.#oldestSlot(hash);
    const room = ring.length - (this.#head % ring.length);
    if (size > room) this.#head += room;

    const at = this.#head % ring.length;
    ring.writeUInt16LE(key.length, at);
    ring.writeUInt32LE(value.length, at + 2);
    for (let index = 0; index < key.length; index++)
      ring[at + HEAD_BYTES + index] = key.charCodeAt(index);
    ring.set(value, at + HEAD_BYTES + key.length);
    this.#starts[slot] = this.#head;
    this.#tags[slot] = hash >>> 16;
    this.#head += size;
  }

  delete(key: ByteString): void {
    const slot = this.#find(key, this.#hash(key));
    if (slot >= 0) this.#starts[slot] = 0;
  }

  clear(): void {
    this.#head += this.#ring.length;
  }

  #holds(start: number): boolean {
    return start >= this.#head - this.#ring.length;
  }

  #firstSlot(hash: number): number {
    return WAYS * (hash % (this.#starts.length / WAYS));
  }

  #find(key: ByteString, hash: number): number {
    const first = this.#firstSlot(hash);
    for (let slot = first; slot < first + WAYS; slot++) {
      const start = this.#starts[slot] ?? 0;
      if (this.#tags[slot] === hash >>> 16 && this.#holds(start) && this.#isAt(key, start))
        return slot;
    }
    return -1;
  }

  #isAt(key: ByteString, start: number): boolean {
    const at = start % this.#ring.length;
    const from = at + HEAD_BYTES;
    return this.#ring.toString("latin1", from, from + this.#ring.readUInt16LE(at)) === key;
  }

  #swap(a: number, b: number): void {
    for (const column of [this.#starts, this.#tags])
      [column[a], column[b]] = [column[b] ?? 0, column[a] ?? 0];
  }

  /** The first slot has the entry that was read last, which is spared. */
  #oldestSlot(hash: number): number {
    const first = this.#firstSlot(hash);
    if (!this.#holds(this.#starts[first] ?? 0)) return first;
    let oldest = first + 1;
    for (let slot = first + 2; slot < first + WAYS; slot++) {
      if ((this.#starts[slot] ?? 0) < (this.#starts[oldest] ?? 0)) oldest = slot;
    }
    return oldest;
  }

  #hash(key: ByteString): number {
    let hash = this.seed;
    for (let index = 0; index < key.length; index++) {
      hash = Math.imul(hash ^ key.charCodeAt(index), 0x9e3779b1);
      hash ^= hash >>> 15;
    }
    return hash >>> 0;
  }
}
