import type { Random } from "../core/platform.js";

/** Each grows by itself, so that no step of growth takes long or needs much. */
const SHARDS = 256;
const FIRST_SLOTS = 4;
const MAX_LOAD = 0.8;
const GROWTH = 1.5;

const MARKS = 0xff;

/**
 * Eight bits of marks for each of millions of names, in about twelve bytes a name. It keeps a 64-bit
 * fingerprint, and not the name: among a million, one look-up in 10^13 finds another name's marks.
 *
 * A slot is two words. The low byte of the second chose the shard, and so is free for the marks.
 */
export class RuleTable {
  /** How many names have marks. */
  size = 0;
  readonly #shards = Array.from({ length: SHARDS }, (): Int32Array => new Int32Array(0));
  readonly #counts = new Uint32Array(SHARDS);
  /** Secret, so that a list cannot be made to collide with a name, or to crowd one slot. */
  readonly #seeds: readonly [number, number];
  #high = 0;
  #low = 0;

  constructor(random: Random) {
    this.#seeds = [random.below(2 ** 32) | 0, random.below(2 ** 32) | 0];
  }

  /** Adds to the marks that the name has. At least one bit must be set. */
  mark(name: string, marks: number): void {
    this.#fingerprint(name);
    const shard = this.#low & MARKS;
    const slots = this.#withRoom(shard);
    const at = slotOf(slots, this.#high, this.#low);
    const before = slots[at + 1] ?? 0;
    if (before === 0) {
      this.#counts[shard] = (this.#counts[shard] ?? 0) + 1;
      this.size++;
    }
    slots[at] = this.#high;
    slots[at + 1] = before | (this.#low & ~MARKS) | marks;
  }

  marksOf(name: string): number {
    this.#fingerprint(name);
    const slots = this.#shards[this.#low & MARKS];
    if (!slots?.length) return 0;
    return (slots[slotOf(slots, this.#high, this.#low) + 1] ?? 0) & MARKS;
  }

  #withRoom(shard: number): Int32Array {
    const old = this.#shards[shard] ?? new Int32Array(0);
    const capacity = old.length / 2;
    if ((this.#counts[shard] ?? 0) + 1 <= capacity * MAX_LOAD) return old;
    const slots = new Int32Array(2 * Math.max(FIRST_SLOTS, Math.ceil(capacity * GROWTH)));
    for (let from = 0; from < old.length; from += 2) {
      const high = old[from] ?? 0;
      const low = old[from + 1] ?? 0;
      if (low === 0) continue;
      const to = slotOf(slots, high, low);
      slots[to] = high;
      slots[to + 1] = low;
    }
    return (this.#shards[shard] = slots);
  }

  /** Leaves its two halves in fields, since a pair would be garbage a million times over. */
  #fingerprint(name: string): void {
    let high = this.#seeds[0];
    let low = this.#seeds[1];
    for (let at = 0; at < name.length; at++) {
      high = stir(high ^ name.charCodeAt(at), 0x85ebca6b);
      low = stir(low + high, 0xc2b2ae35);
      high = (high + low) | 0;
    }
    this.#high = stir(high, 0x9e3779b1);
    this.#low = stir(low ^ this.#high, 0x27d4eb2f);
  }
}

function stir(word: number, odd: number): number {
  const product = Math.imul(word, odd);
  return product ^ (product >>> 15);
}

/** Where the fingerprint is, or else the empty slot that it would have. */
function slotOf(slots: Int32Array, high: number, low: number): number {
  for (let at = 2 * ((high >>> 1) % (slots.length >> 1)); ; at = (at + 2) % slots.length) {
    const there = slots[at + 1] ?? 0;
    if (there === 0 || (slots[at] === high && ((there ^ low) & ~MARKS) === 0)) return at;
  }
}
