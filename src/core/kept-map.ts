import type { Store, Table } from "./store.js";

/** A few values by key, which outlive a restart. Several of these can share a table. */
export class KeptMap<Value> {
  readonly #values = new Map<string, Value>();

  constructor(
    private readonly store: Store,
    private readonly table: Table,
    private readonly kind: string,
  ) {
    for (const row of store.read(table) as Iterable<{ kind: string; key: string; value: Value }>)
      if (row.kind === kind) this.#values.set(row.key, row.value);
  }

  get(key: string): Value | undefined {
    return this.#values.get(key);
  }

  entries(): [string, Value][] {
    return [...this.#values];
  }

  /** Nobody waits for the disk, and the store reports its own troubles. */
  set(key: string, value: Value | undefined): void {
    if (JSON.stringify(value) === JSON.stringify(this.get(key))) return;
    if (value === undefined) this.#values.delete(key);
    else this.#values.set(key, value);
    const { store, table, kind } = this;
    const row = value === undefined ? undefined : { kind, key, value };
    store.write(table, [{ key: `${kind} ${key}`, value: row }]).catch(() => undefined);
  }
}
