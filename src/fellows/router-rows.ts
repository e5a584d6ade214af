import * as z from "zod";
import { Alarm } from "../core/alarm.js";
import type { RouterId } from "../mesh/circuit.js";
import { type Keeping, KeptLedger } from "../mesh/kept-ledger.js";
import type { Trust } from "../trust/trust.js";
import type { Census } from "./census.js";

const DAY_MS = 86_400_000;

/** How long a router's row outlasts it. */
const LIFE_MS = 14 * DAY_MS;

/** Of the router's certificate, so that revoking it takes its row away. */
const signed = z.object({ fingerprint: z.string().optional() });

/** A ledger with one row for each router, which only that router writes. */
export class RouterRows<Value extends object> {
  readonly ledger: KeptLedger<Value & z.infer<typeof signed>>;
  readonly #daily: Alarm;
  #present: readonly RouterId[] = [];

  constructor(
    private readonly keeping: Keeping & { readonly trust: Pick<Trust, "regime" | "isRevoked"> },
    name: string,
    schema: z.ZodType<Value>,
  ) {
    this.ledger = new KeptLedger(keeping, name, schema.and(signed));
    this.#daily = new Alarm(keeping.clock, () => this.#prolong());
  }

  /** Resolves to whether it is within the limits. */
  async share(own: Value, { self, fellows }: Census): Promise<boolean> {
    this.#present = [self, ...fellows.map(({ id }) => id)];
    this.#prolong();
    const value = { ...own, fingerprint: this.keeping.trust.regime?.self?.fingerprint };
    const isShared = JSON.stringify(this.ledger.get(self)?.value) === JSON.stringify(value);
    return isShared || this.ledger.put(self, value, LIFE_MS);
  }

  /** The present before the absent, and then by falling identifier. */
  others({ self, fellows }: Census): { id: RouterId; isPresent: boolean; value: Value }[] {
    const present = new Set(fellows.map(({ id }) => id));
    return this.ledger
      .all()
      .flatMap(({ key: id, value }) =>
        value && id !== self && !this.keeping.trust.isRevoked(value.fingerprint ?? "")
          ? { id, isPresent: present.has(id), value }
          : [],
      )
      .sort((a, b) => Number(b.isPresent) - Number(a.isPresent) || (a.id > b.id ? -1 : 1));
  }

  stop(): void {
    this.#daily.cancel();
    this.ledger.stop();
  }

  #prolong(): void {
    const now = this.keeping.clock.now();
    for (const id of this.#present) {
      if ((this.ledger.get(id)?.endsAt ?? Infinity) <= now + LIFE_MS - DAY_MS)
        this.ledger.prolong(id, LIFE_MS);
    }
    this.#daily.noLaterThan(now + DAY_MS);
  }
}
