import * as z from "zod";
import { Deadlines } from "../core/deadlines.js";
import type { Clock } from "../core/platform.js";
import type { Store } from "../core/store.js";
import type { Ledger, Version } from "./ledger.js";
import { type HomeClock, type Stamp, timeOf } from "./stamps.js";

const LIMITS = { totalBytes: 32 << 20, bytesPerRow: 1 << 20 };
const ROW_OVERHEAD_BYTES = 300;

/** Times are the monotonic clock's. */
export interface Row<Value> {
  readonly key: string;
  readonly stamp: Stamp;
  /** Absent once it is deleted. The row stays for its life, to outrank the older copies. */
  readonly value?: Value;
  /** Any times in the value count from this. */
  readonly writtenAt: number;
  readonly endsAt: number;
}

export interface Keeping {
  readonly clock: Clock;
  readonly store: Store;
  readonly homeClock: HomeClock;
}

/** A row as it is stored. This is part of the state file's format: see docs/storage.md. */
interface Stored extends Row<unknown> {
  readonly ledger: string;
}

const body = z.object({
  value: z.unknown().optional(),
  ageMs: z.int().min(0),
  lifeMs: z.int().min(1),
});

/** A ledger of JSON values, each with a life, that keeps itself on disk. */
export class KeptLedger<Value> implements Ledger {
  onVersion: Ledger["onVersion"] = () => undefined;
  /** Another router has changed a row, or its life has ended. */
  onChange: (key: string, row: Row<Value> | undefined) => void = () => undefined;
  readonly #rows = new Map<string, Row<Value>>();
  readonly #ends: Deadlines<string>;
  #bytes = 0;
  #isStopped = false;

  /** @param schema Checks a value, and must not transform it. */
  constructor(
    private readonly keeping: Keeping,
    readonly name: string,
    private readonly schema: z.ZodType<Value>,
  ) {
    const { clock, store, homeClock } = keeping;
    this.#ends = new Deadlines(clock, (key) => {
      this.drop(key);
      this.onChange(key, undefined);
    });
    for (const { ledger, ...stored } of store.read("replica") as Iterable<Stored>) {
      if (ledger !== name) continue;
      const row = shifted(stored, -store.epoch) as Row<Value>;
      homeClock.witness(timeOf(row.stamp) + clock.now() - row.writtenAt);
      this.#hold(row);
    }
  }

  get(key: string): Row<Value> | undefined {
    return this.#rows.get(key);
  }

  all(): Row<Value>[] {
    return [...this.#rows.values()];
  }

  /** Resolves to whether it was within the limits, once the disk has been tried. */
  put(key: string, value: Value | undefined, lifeMs: number, stamp?: Stamp): Promise<boolean> {
    const { clock, homeClock } = this.keeping;
    const writtenAt = clock.now();
    stamp ??= homeClock.next(this.stampOf(key));
    return this.#enter(
      { key, stamp, value, writtenAt, endsAt: writtenAt + lifeMs },
      () => undefined,
    );
  }

  /** Here only: each router prolongs its own copy. */
  prolong(key: string, lifeMs: number): void {
    const row = this.get(key);
    if (!row || this.#isStopped) return;
    this.#hold({ ...row, endsAt: this.keeping.clock.now() + lifeMs });
    void this.#save(key);
  }

  /** Here only, for a row that something else has taken the place of. */
  drop(key: string): void {
    if (this.#release(key)) void this.#save(key);
  }

  keys(): Iterable<string> {
    return this.#rows.keys();
  }

  stampOf(key: string): Stamp | undefined {
    return this.get(key)?.stamp;
  }

  versionOf(key: string): Version | undefined {
    const [row, now] = [this.get(key), this.keeping.clock.now()];
    if (!row) return undefined;
    const { stamp, value, writtenAt, endsAt } = row;
    const [ageMs, lifeMs] = [Math.max(0, Math.floor(now - writtenAt)), Math.ceil(endsAt - now)];
    return { key, stamp, body: { value, ageMs, lifeMs } };
  }

  async take({ key, stamp, body: sent }: Version): Promise<void> {
    const { data } = body.safeParse(sent);
    const isSound = data && this.schema.optional().safeParse(data.value).success;
    if (!isSound || stamp <= (this.stampOf(key) ?? "")) return;
    const now = this.keeping.clock.now();
    // As it came, with whatever a later version has added.
    const value = data.value as Value | undefined;
    const row = { key, stamp, value, writtenAt: now - data.ageMs, endsAt: now + data.lifeMs };
    await this.#enter(row, () => this.onChange(key, row));
  }

  stop(): void {
    this.#isStopped = true;
    for (const key of this.#rows.keys()) this.#ends.delete(key);
  }

  async #enter(row: Row<Value>, tell: () => void): Promise<boolean> {
    const [size, oldSize] = [sizeOf(row), sizeOf(this.get(row.key))];
    const fits = size <= LIMITS.bytesPerRow && this.#bytes - oldSize + size <= LIMITS.totalBytes;
    if (!fits || this.#isStopped) return false;
    this.#hold(row);
    const saving = this.#save(row.key);
    this.onVersion(row.key, row.stamp);
    tell();
    await saving;
    return true;
  }

  #hold(row: Row<Value>): void {
    this.#release(row.key);
    this.#rows.set(row.key, row);
    this.#bytes += sizeOf(row);
    this.#ends.set(row.key, row.endsAt);
  }

  #release(key: string): boolean {
    this.#bytes -= sizeOf(this.get(key));
    this.#ends.delete(key);
    return this.#rows.delete(key);
  }

  /** The store reports its own troubles. */
  #save(key: string): Promise<void> {
    const { store } = this.keeping;
    const row = this.get(key);
    const value = row && { ledger: this.name, ...shifted(row, store.epoch) };
    return store.write("replica", [{ key: `${this.name} ${key}`, value }]).catch(() => undefined);
  }
}

function shifted(row: Row<unknown>, byMs: number): Row<unknown> {
  const [writtenAt, endsAt] = [Math.round(row.writtenAt + byMs), Math.ceil(row.endsAt + byMs)];
  return { ...row, writtenAt, endsAt };
}

function sizeOf(row: Row<unknown> | undefined): number {
  return row ? ROW_OVERHEAD_BYTES + row.key.length + JSON.stringify(row.value ?? 0).length : 0;
}
