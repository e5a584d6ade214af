import { Lru } from "../core/lru.js";
import type { Clock } from "../core/platform.js";
import { makeQuestion } from "../dns/message.js";
import type { Name } from "../dns/name.js";
import { isAddressRecord } from "../dns/record.js";
import type { Querier } from "../mdns/querier.js";

/** Time to finish probing and announce, even after losing a tie-break or two. */
const PROBING_MS = 5000;

/** Time for two queries to a host that may have left. */
const ROLL_CALL_MS = 1300;

const MAX_NAMES = 4096;

/** The names that a link's own devices have. Nothing is ever relayed to the link under one of these. */
export class Residents {
  readonly #probingUntil = new Lru<number>(MAX_NAMES);
  /** A host's addresses lapse when nobody asks for them, though it is still there. */
  readonly #quiet = new Lru<"presumed" | "called">(MAX_NAMES);

  constructor(
    private readonly clock: Clock,
    private readonly querier: Querier,
    private readonly onLeft: (name: Name) => void,
  ) {
    querier.observe((change, { record, doomed, expiresAt }) => {
      if (!isAddressRecord(record)) return;
      const hasLapsed = change === "removed" && !doomed && expiresAt <= clock.now();
      if (hasLapsed) this.#quiet.set(record.name.key, "presumed");
      else this.#quiet.delete(record.name.key);
    });
  }

  has(name: Name): boolean {
    return (
      (this.#probingUntil.get(name.key) ?? -Infinity) > this.clock.now() ||
      this.#quiet.get(name.key) !== undefined ||
      this.querier.cache.at(name).length > 0
    );
  }

  noteProbe(name: Name): void {
    this.#probingUntil.set(name.key, this.clock.now() + PROBING_MS);
  }

  /** The name is in use elsewhere, so a host that is only presumed to be here has to show itself. */
  callOn(name: Name): void {
    if (this.#quiet.get(name.key) !== "presumed") return;
    this.#quiet.set(name.key, "called");
    const releases = (["A", "AAAA"] as const).map((type) => {
      const series = this.querier.poll(makeQuestion(name, type), 0);
      return this.querier.hold(series, () => undefined);
    });
    this.clock.after(ROLL_CALL_MS, () => {
      for (const release of releases) release();
      if (this.#quiet.get(name.key) !== "called") return;
      this.#quiet.delete(name.key);
      this.onLeft(name);
    });
  }
}
