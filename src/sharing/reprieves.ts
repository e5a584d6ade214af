import { Deadlines } from "../core/deadlines.js";
import { Expiring } from "../core/expiring.js";
import type { Clock } from "../core/platform.js";
import type { Name } from "../dns/name.js";

/** Longer than two routers on a mended link take to find each other. */
const SILENCE_MS = 30_000;

/** Losing the name again within this time after the silence is final. */
const PROBATION_MS = 60_000;

const MAX_NAMES = 4096;

/**
 * Two routers that were apart may clash by mDNS before they meet, and that must not decide whose
 * claim came first. So a name that is lost goes silent for a while, and is then probed for once more.
 */
export class Reprieves {
  readonly #silent = new Map<string, Name>();
  readonly #ends: Deadlines<Name>;
  readonly #onProbation: Expiring<true>;

  constructor(
    private readonly clock: Clock,
    probeAgain: (name: Name) => void,
  ) {
    this.#onProbation = new Expiring(clock, MAX_NAMES);
    this.#ends = new Deadlines(clock, (name) => {
      this.#silent.delete(name.key);
      this.#onProbation.set(name.key, true, PROBATION_MS);
      probeAgain(name);
    });
  }

  has(name: Name): boolean {
    return this.#silent.has(name.key);
  }

  /** Returns false if the name has had its reprieve. */
  grant(name: Name): boolean {
    if (this.has(name)) return true;
    if (this.#onProbation.get(name.key) || this.#silent.size >= MAX_NAMES) return false;
    this.#silent.set(name.key, name);
    this.#ends.set(name, this.clock.now() + SILENCE_MS);
    return true;
  }

  clear(): void {
    for (const name of this.#silent.values()) this.#ends.delete(name);
    this.#silent.clear();
  }
}
