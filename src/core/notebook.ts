import { Alarm } from "./alarm.js";
import { Deadlines } from "./deadlines.js";
import type { Clock } from "./platform.js";
import type { Store, Table } from "./store.js";

/** Time for whatever a note is about to turn up again. */
const UNCLAIMED_MS = 3_600_000;

/** Past this many notes, one that is let go is not kept. */
const MAX_NOTES_TO_SPARE = 16_384;

/** Notes that outlive a restart, and that nobody waits to see on disk. */
export class Notebook<Note> {
  readonly #notes = new Map<string, Note>();
  readonly #unwritten = new Set<string>();
  readonly #unclaimed: Deadlines<string>;
  readonly #writing: Alarm;
  #writtenAt = -Infinity;

  /** @param gapMs The least time between two writes. */
  constructor(
    private readonly clock: Clock,
    private readonly store: Store,
    private readonly table: Table,
    private readonly gapMs: number,
  ) {
    this.#unclaimed = new Deadlines(clock, (key) => this.set(key, undefined));
    this.#writing = new Alarm(clock, () => this.#write());
    for (const { key, note } of store.read(table) as Iterable<{ key: string; note: Note }>) {
      this.#notes.set(key, note);
      this.#unclaimed.set(key, clock.now() + UNCLAIMED_MS);
    }
  }

  get(key: string): Note | undefined {
    this.#unclaimed.delete(key);
    return this.#notes.get(key);
  }

  set(key: string, note: Note | undefined): void {
    if (JSON.stringify(note) === JSON.stringify(this.get(key))) return;
    if (note === undefined) this.#notes.delete(key);
    else this.#notes.set(key, note);
    this.#unwritten.add(key);
    this.#writing.noLaterThan(Math.max(this.clock.now(), this.#writtenAt + this.gapMs));
  }

  /** The note goes, unless it is soon asked for again. */
  letGo(key: string): void {
    if (this.#notes.size > MAX_NOTES_TO_SPARE) this.set(key, undefined);
    if (this.#notes.has(key)) this.#unclaimed.set(key, this.clock.now() + UNCLAIMED_MS);
  }

  stop(): void {
    for (const key of this.#notes.keys()) this.#unclaimed.delete(key);
    this.#writing.cancel();
    if (this.#unwritten.size > 0) this.#write();
  }

  #write(): void {
    const changes = Array.from(this.#unwritten, (key) => ({
      key,
      value: this.#notes.has(key) ? { key, note: this.#notes.get(key) } : undefined,
    }));
    this.#unwritten.clear();
    this.#writtenAt = this.clock.now();
    // The store reports its own troubles.
    this.store.write(this.table, changes).catch(() => undefined);
  }
}
