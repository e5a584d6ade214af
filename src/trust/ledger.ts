import { Alarm } from "../core/alarm.js";
import { Failure, messageOf } from "../core/errors.js";
import type { Clock } from "../core/platform.js";
import type { Change, Store } from "../core/store.js";
import type { Fingerprint } from "../x509/fingerprint.js";
import type { Verdict } from "./verdict.js";

/** Of each sort. All of them may have to fit in the node's data. */
const MAX_VERDICTS = 256;

const RETRY_MS = 60_000;

type Row =
  | { readonly sort: "configured" | "cached"; readonly verdict: Verdict }
  | { readonly sort: "associated" };

const ASSOCIATED: Change = { key: "associated", value: { sort: "associated" } satisfies Row };

/** The verdicts on this router's disk: those that it was given, and its cache (RFC 7787 §8.3.2). */
export class Ledger {
  readonly #verdicts = {
    configured: new Map<Fingerprint, Verdict>(),
    cached: new Map<Fingerprint, Verdict>(),
  };
  readonly configured: ReadonlyMap<Fingerprint, Verdict> = this.#verdicts.configured;
  readonly cached: ReadonlyMap<Fingerprint, Verdict> = this.#verdicts.cached;
  #hasAssociated = false;
  /** What nobody waits for, by key. */
  readonly #unwritten = new Map<string, Change>();
  readonly #writing: Alarm;
  #isStopped = false;

  constructor(
    private readonly clock: Clock,
    private readonly store: Store,
  ) {
    this.#writing = new Alarm(clock, () => this.#flush());
    for (const row of store.read("verdicts") as Iterable<Row>) {
      if (row.sort === "associated") this.#hasAssociated = true;
      else this.#verdicts[row.sort].set(row.verdict.fingerprint, row.verdict);
    }
  }

  /** Whether this router has ever been joined to another. Forgetting that one does not undo it. */
  get hasAssociated(): boolean {
    return this.#hasAssociated;
  }

  noteAssociation(): void {
    if (!this.#hasAssociated) this.#writeSoon(ASSOCIATED);
    this.#hasAssociated = true;
  }

  /** It counts only once it is on disk. @throws Failure */
  async configure(verdict: Verdict, { associates = false } = {}): Promise<void> {
    if (!this.#hasRoom("configured", verdict)) {
      throw new Failure(
        `This router holds ${MAX_VERDICTS} verdicts, and can take no more. Drop some with "hearth trust forget".`,
      );
    }
    await this.#write([changeOf("configured", verdict), ...(associates ? [ASSOCIATED] : [])]);
    this.#verdicts.configured.set(verdict.fingerprint, verdict);
    this.#hasAssociated ||= associates;
  }

  /** @throws Failure */
  async forget(fingerprint: Fingerprint): Promise<void> {
    const keys = Object.keys(this.#verdicts).map((sort) => `${sort}/${fingerprint}`);
    for (const key of keys) this.#unwritten.delete(key);
    await this.#write(keys.map((key) => ({ key })));
    for (const verdicts of Object.values(this.#verdicts)) verdicts.delete(fingerprint);
  }

  cache(verdict: Verdict): void {
    const { kind, pardons, name } = this.cached.get(verdict.fingerprint) ?? {};
    if (kind === verdict.kind && pardons === verdict.pardons && name === verdict.name) return;
    if (!this.#hasRoom("cached", verdict)) return;
    this.#verdicts.cached.set(verdict.fingerprint, verdict);
    this.#writeSoon(changeOf("cached", verdict));
  }

  stop(): void {
    this.#isStopped = true;
    this.#writing.cancel();
    this.#flush();
  }

  #hasRoom(sort: "configured" | "cached", { fingerprint }: Verdict): boolean {
    return this[sort].has(fingerprint) || this[sort].size < MAX_VERDICTS;
  }

  async #write(changes: readonly Change[]): Promise<void> {
    try {
      await this.store.write("verdicts", changes);
    } catch (error) {
      throw new Failure(
        `Nothing has changed, because the verdict cannot be stored: ${messageOf(error)}.\nMend the disk, or give the verdict on another router.`,
      );
    }
  }

  #writeSoon(change: Change): void {
    this.#unwritten.set(change.key, change);
    this.#writing.noLaterThan(this.clock.now());
  }

  #flush(): void {
    const changes = [...this.#unwritten.values()];
    if (changes.length === 0) return;
    this.store.write("verdicts", changes).then(
      () => {
        for (const change of changes)
          if (this.#unwritten.get(change.key) === change) this.#unwritten.delete(change.key);
      },
      // The store reports its own troubles.
      () => this.#writing.noLaterThan(this.#isStopped ? Infinity : this.clock.now() + RETRY_MS),
    );
  }
}

function changeOf(sort: "configured" | "cached", verdict: Verdict): Change {
  const { fingerprint, name, kind, pardons } = verdict;
  const value: Row = { sort, verdict: { fingerprint, name, kind, pardons } };
  return { key: `${sort}/${fingerprint}`, value };
}
