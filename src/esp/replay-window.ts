/** Wide, since packets that are on two paths at once arrive far out of order. */
export const WINDOW_PACKETS = 1024;

/** Which sequence numbers have come (RFC 4303 §3.4.3). */
export class ReplayWindow {
  /** Each number has its place, until one that is a whole window later takes it. */
  readonly #seen = new Uint32Array(WINDOW_PACKETS);
  #highest = 0;

  get highest(): number {
    return this.#highest;
  }

  isFresh(sequence: number): boolean {
    const isInReach = sequence > 0 && sequence > this.#highest - WINDOW_PACKETS;
    return isInReach && this.#seen[sequence % WINDOW_PACKETS] !== sequence;
  }

  /** Only for a packet that has proved to be genuine. */
  note(sequence: number): void {
    this.#seen[sequence % WINDOW_PACKETS] = sequence;
    this.#highest = Math.max(this.#highest, sequence);
  }
}
