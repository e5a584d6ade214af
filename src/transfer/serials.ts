import type { Clock } from "../core/platform.js";
import type { Name } from "../dns/name.js";
import { isLater } from "../dnssec/sig0.js";

/** Serials are set aside so many at a time, which spares the disk a write at each change. */
const BLOCK = 100;

/** For each zone, a number that none of its serials has passed. It outlives the process. */
export interface SerialCeilings {
  get(apex: Name): number | undefined;
  /** Returns once it is on disk. @throws Failure */
  set(apex: Name, ceiling: number): void;
}

/** Gives out SOA serials that only rise, whatever the clock does and over restarts. */
export class Serials {
  readonly #last = new Map<string, number>();

  constructor(
    private readonly clock: Clock,
    private readonly ceilings: SerialCeilings,
  ) {}

  /**
   * @param own The serial in the zone's source, which a secondary may have had from another primary.
   * @throws Failure
   */
  next(apex: Name, own: number): number {
    const [last, ceiling] = [this.#last.get(apex.key), this.ceilings.get(apex)];
    const serial = last === undefined ? this.#first(ceiling, own) : later(last + 1, own);
    if (ceiling === undefined || isLater(serial, ceiling))
      this.ceilings.set(apex, (serial + BLOCK) >>> 0);
    this.#last.set(apex.key, serial);
    return serial;
  }

  /** The date makes up for a ceiling that has been lost, or restored from a backup. */
  #first(ceiling: number | undefined, own: number): number {
    const least = later(Math.floor(this.clock.date() / 1000), own);
    return ceiling === undefined ? least : later(ceiling + 1, least);
  }
}

/** Serials wrap round (RFC 1982). Zero is that of a source which has none. */
function later(a: number, b: number): number {
  return (b !== 0 && isLater(b, a) ? b : a) >>> 0;
}
