/** What the household was told, to hold against what the daemon has. */
import assert from "node:assert/strict";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import type { Running } from "../../test/support/process.js";
import type { Observed } from "../observed.js";

export class Ledger {
  readonly tally: Record<string, { done: number; failed: number }> = {};
  checked = 0;
  readonly #promised = new Set<string>();
  readonly #versions = new Map<string, number>();

  follow(household: Running) {
    createInterface({ input: household.child.stdout }).on("line", (line) => {
      const { promised, waived, change, version, done, failed } = JSON.parse(line);
      if (promised) this.#promised.add(promised);
      else if (waived) this.#promised.delete(waived);
      else if (change) this.#versions.set(change, version);
      else (this.tally[done ?? failed] ??= { done: 0, failed: 0 })[done ? "done" : "failed"]++;
    });
  }

  /** Those activities that do not succeed once more in so many seconds. */
  async stalledAmong(names: string[], seconds: number) {
    const before = structuredClone(this.tally);
    const stalled = () => names.filter((name) => this.tally[name]?.done === before[name]?.done);
    for (let waited = 0; waited < seconds && stalled().length > 0; waited++) await sleep(1000);
    return stalled();
  }

  /** The household has to be still meanwhile. */
  async audit({ api }: Observed) {
    const held = new Set([
      ...(await api("registrations"))
        .filter(({ isActive }) => isActive)
        .map(({ name }) => `registration ${name}`),
      ...(await api("devices")).flatMap(({ lease, addresses }) =>
        lease ? addresses.map((address) => `lease ${lease.hostName} ${address}`) : [],
      ),
    ]);
    const lost = [...this.#promised].filter((each) => !held.has(each));
    assert.deepEqual(lost, [], "acknowledged, and then lost");

    // A later change may have been stored whose acknowledgement never came.
    const adjustments = JSON.stringify(await api("adjustments"));
    for (const [change, version] of this.#versions) {
      const stored = Number(new RegExp(`${change}(\\d+)`).exec(adjustments)?.[1]);
      assert.ok(stored >= version, `${change}${version} was acknowledged, and then lost`);
    }
    this.checked += this.#promised.size + this.#versions.size;
  }
}
