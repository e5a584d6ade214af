import type { Address } from "../../core/address.js";
import { Expiring } from "../../core/expiring.js";
import type { Platform } from "../../core/platform.js";
import type { Name } from "../../dns/name.js";

const MAX_SERVERS = 4096;

/** Then a server starts afresh, so one that was slow or dead gets another chance. */
const MEMORY_MS = 900_000;

const WAIT_MS = { unknown: 400, least: 200, most: 3000 };

/** An untried server is taken to be up to this fast, so that each gets tried while the known are slower. */
const HOPE_MS = 30;

const LAME_MS = 10_000;

interface Timing {
  roundTripMs: number;
  deviationMs: number;
}

/** How quickly each authority answers, and which ones do not serve what they should. */
export class Standings {
  readonly #timings: Expiring<Timing>;
  readonly #lame: Expiring<true>;

  constructor(private readonly platform: Pick<Platform, "clock" | "random">) {
    this.#timings = new Expiring(platform.clock, MAX_SERVERS);
    this.#lame = new Expiring(platform.clock, MAX_SERVERS);
  }

  /** Best first. */
  rank(addresses: readonly Address[], zone: Name): readonly Address[] {
    if (addresses.length < 2) return addresses;
    const scoreOf = ({ bytes }: Address): number =>
      (this.#timings.get(bytes)?.roundTripMs ?? this.platform.random.below(HOPE_MS)) +
      (this.#lame.get(zone.key + bytes) ? LAME_MS : 0);
    return addresses
      .map((address) => ({ address, score: scoreOf(address) }))
      .sort((a, b) => a.score - b.score)
      .map(({ address }) => address);
  }

  /** As TCP reckons it (RFC 6298 §2). */
  waitFor({ bytes }: Address): number {
    const timing = this.#timings.get(bytes);
    if (!timing) return WAIT_MS.unknown;
    const wait = timing.roundTripMs + 4 * timing.deviationMs;
    return Math.min(WAIT_MS.most, Math.max(WAIT_MS.least, wait));
  }

  answered(address: Address, tookMs: number): void {
    const timing = this.#timings.get(address.bytes) ?? this.#start(address, tookMs);
    timing.deviationMs += (Math.abs(tookMs - timing.roundTripMs) - timing.deviationMs) / 4;
    // Quick to forgive: a server that is back should not have to earn its place a step at a time.
    timing.roundTripMs += (tookMs - timing.roundTripMs) / (tookMs < timing.roundTripMs ? 2 : 8);
  }

  timedOut(address: Address): void {
    const waitedMs = this.waitFor(address);
    const timing = this.#timings.get(address.bytes) ?? this.#start(address, 0);
    timing.roundTripMs = 2 * waitedMs;
  }

  wasLame({ bytes }: Address, zone: Name): void {
    this.#lame.set(zone.key + bytes, true, MEMORY_MS);
  }

  #start({ bytes }: Address, roundTripMs: number): Timing {
    const timing = { roundTripMs, deviationMs: roundTripMs / 2 };
    this.#timings.set(bytes, timing, MEMORY_MS);
    return timing;
  }
}
