import { Alarm } from "../core/alarm.js";
import type { Clock } from "../core/platform.js";
import type { Circuit } from "./circuit.js";
import type { Ledger } from "./ledger.js";
import { BATCH, type Batch, MAX_VERSION_BYTES } from "./replication.js";
import type { HomeClock, Stamp } from "./stamps.js";

interface Debt {
  readonly name: string;
  readonly ledger: Ledger;
  readonly unoffered: string[];
  /** Only keys wait, so a slow neighbour costs little, and gets just the last version of each. */
  readonly unsent: Set<string>;
}

/** What one neighbour has yet to be told. */
export class Pupil {
  readonly #debts: Debt[];
  readonly #alarm: Alarm;
  #awaited?: Debt;

  constructor(
    private readonly clock: Clock,
    private readonly homeClock: HomeClock,
    ledgers: ReadonlyMap<string, Ledger>,
    private readonly circuit: Circuit<Batch>,
  ) {
    this.#debts = Array.from(ledgers, ([name, ledger]) => ({
      name,
      ledger,
      unoffered: [...ledger.keys()],
      unsent: new Set(),
    }));
    this.#alarm = new Alarm(clock, () => this.#teach());
    // Even an empty batch tells the time.
    this.#send(this.#debts[0]);
  }

  owe(ledger: string, key: string): void {
    this.#debts.find(({ name }) => name === ledger)?.unsent.add(key);
    if (!this.#awaited) this.#alarm.noLaterThan(this.clock.now());
  }

  heard(wanted: readonly string[]): void {
    const debt = this.#awaited;
    for (const key of wanted) if (debt?.ledger.stampOf(key)) debt.unsent.add(key);
    this.#awaited = undefined;
    this.#teach();
  }

  stop(): void {
    this.#alarm.cancel();
    this.circuit.close();
  }

  #teach(): void {
    if (this.#awaited) return;
    this.#send(this.#debts.find(({ unoffered, unsent }) => unoffered.length + unsent.size > 0));
  }

  #send(debt: Debt | undefined): void {
    if (!debt) return;
    this.#awaited = debt;
    // To the back, so that a busy ledger cannot starve the others.
    this.#debts.push(...this.#debts.splice(this.#debts.indexOf(debt), 1));
    const offers = debt.unoffered.splice(-BATCH.offers).flatMap((key): [string, Stamp][] => {
      const stamp = debt.ledger.stampOf(key);
      return stamp ? [[key, stamp]] : [];
    });
    const versions = takeVersions(debt);
    this.circuit.send({ ledger: debt.name, time: this.homeClock.now(), offers, versions });
  }
}

function takeVersions({ ledger, unsent }: Debt): Batch["versions"] {
  const versions: Batch["versions"] = [];
  let bytes = 0;
  for (const key of unsent) {
    if (versions.length === BATCH.versions || bytes > BATCH.bytes) break;
    unsent.delete(key);
    const version = ledger.versionOf(key);
    const size = JSON.stringify(version ?? 0).length;
    if (!version || size > MAX_VERSION_BYTES) continue;
    versions.push(version);
    bytes += size;
  }
  return versions;
}
