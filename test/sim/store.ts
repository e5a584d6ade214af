import type { Clock } from "../../src/core/platform.js";
import type { Change, Store } from "../../src/core/store.js";

/** A disk that takes a few milliseconds, and can be full. */
export class SimStore implements Store {
  readonly epoch = 0;
  readonly rows = new Map<string, string>();
  isFull = false;
  writes = 0;
  latencyMs = 3;

  constructor(private readonly clock: Clock) {}

  read(table: string) {
    return [...this.rows]
      .filter(([key]) => key.startsWith(`${table}/`))
      .map(([, json]) => JSON.parse(json));
  }

  async write(table: string, changes: readonly Change[]) {
    await new Promise<void>((resolve) => this.clock.after(this.latencyMs, resolve));
    if (this.isFull) throw new Error("the disk is full");
    this.writes++;
    for (const { key, value } of changes) {
      if (value === undefined) this.rows.delete(`${table}/${key}`);
      else this.rows.set(`${table}/${key}`, JSON.stringify(value));
    }
  }
}
