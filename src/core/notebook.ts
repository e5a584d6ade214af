import type { Clock, Stop } from "./platform.js";
import type { Store, Table } from "./store.js";

/** Time for whatever a note is about to turn up again after a start. */
const UNCLAIMED_MS = 3_600_000;

/** Notes that outlive a restart, and that nobody waits to see on disk. */
export class Notebook<Note> {
  readonly #notes = new Map<string, Note>();
  readonly #unclaimed = new Set<string>();
  readonly stop: Stop = () => undefined;

  constructor(
    clock: Clock,
    private readonly store: Store,
    private readonly table: Table,
  ) {
    for (const { key, note } of store.read(table) as Iterable<{ key: string; note: Note }>) {
      this.#notes.set(key, note);
      this.#unclaimed.add(key);
    }
    if (this.#unclaimed.size === 0) return;
    this.stop = clock.after(UNCLAIMED_MS, () =>
      this.#unclaimed.forEach((key) => this.set(key, undefined)),
    );
  }

  get(key: string): Note | undefined {
    this.#unclaimed.delete(key);
    return this.#notes.get(key);
  }

  set(key: string, note: Note | undefined): void {
    if (JSON.stringify(note) === JSON.stringify(this.get(key))) return;
    if (note === undefined) this.#notes.delete(key);
    else this.#notes.set(key, note);
    // The store reports its own troubles.
    this.store
      .write(this.table, [{ key, value: note === undefined ? undefined : { key, note } }])
      .catch(() => undefined);
  }
}
