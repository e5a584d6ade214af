import type { BlocklistSettings } from "../config/blocking-schema.js";
import { Alarm } from "../core/alarm.js";
import { Backoff } from "../core/backoff.js";
import { messageOf } from "../core/errors.js";
import { Turns } from "../core/locks.js";
import type { Platform } from "../core/platform.js";
import { type Contents, type Holding, shownSource } from "./holding.js";

const LONGEST_RETRY_MS = 3_600_000;

/** Where a list comes from. Each rejects with what to tell the user. */
export interface ListSource {
  /** The copy from an earlier run, if there is one, and the date on which it was last known to be current. */
  recall?(signal: AbortSignal): Promise<{ contents: Contents; date: number } | undefined>;
  /** Gives the same contents back if they are still current. */
  fetch(held: Contents | undefined, signal: AbortSignal): Promise<Contents>;
}

/** One list, kept up to date. Whatever goes wrong, what it has stays in force. */
export class KeptList implements Holding {
  contents?: Contents;
  updatedAt?: number;
  error?: string;
  readonly #turns = new Turns();
  readonly #stopping = new AbortController();
  readonly #backoff = new Backoff(LONGEST_RETRY_MS);
  readonly #alarm: Alarm;
  #waiting?: Promise<void>;

  constructor(
    private readonly platform: Pick<Platform, "clock" | "log">,
    readonly settings: BlocklistSettings,
    private readonly source: ListSource,
    private readonly onChange: () => void,
  ) {
    this.#alarm = new Alarm(platform.clock, () => void this.refresh());
  }

  /** Resolves once what is on disk is in force. A download may follow. */
  start(): Promise<void> {
    return this.settings.isUrl ? this.#turns.take(() => this.#recall()) : this.refresh();
  }

  /** Never rejects. However often it is called meanwhile, one fetch follows the one under way. */
  refresh(): Promise<void> {
    return (this.#waiting ??= this.#turns.take(() => {
      this.#waiting = undefined;
      return this.#fetch();
    }));
  }

  stop(): Promise<void> {
    this.#stopping.abort();
    this.#alarm.cancel();
    return this.#turns.take(() => Promise.resolve());
  }

  async #recall(): Promise<void> {
    const { signal } = this.#stopping;
    const copy = await this.source.recall?.(signal).catch((error: unknown) => {
      this.#warn(`its copy cannot be used: ${messageOf(error)}. It will be downloaded again.`);
    });
    if (copy) this.#take(copy.contents, copy.date);
    const ageMs = copy ? this.platform.clock.date() - copy.date : Infinity;
    // A copy from the future tells of a clock that cannot be gone by.
    this.#dueIn(ageMs < 0 ? 0 : Math.max(0, this.settings.refreshMs - ageMs));
  }

  async #fetch(): Promise<void> {
    const { signal } = this.#stopping;
    try {
      signal.throwIfAborted();
      this.#take(await this.source.fetch(this.contents, signal), this.platform.clock.date());
      this.#backoff.reset();
      this.#dueIn(this.settings.refreshMs);
    } catch (error) {
      const outcome = this.contents ? "The old list stays in force." : "It has no effect yet.";
      if (messageOf(error) !== this.error)
        this.#warn(`${shownSource(this.settings)}: ${messageOf(error)}. ${outcome}`);
      this.error = messageOf(error);
      this.#dueIn(this.#backoff.next());
    }
  }

  #take(contents: Contents, date: number): void {
    const isNew = contents !== this.contents;
    [this.contents, this.updatedAt, this.error] = [contents, date, undefined];
    if (!isNew) return;
    this.onChange();
    const skipped = contents.skipped > 0 ? `, lines skipped: ${contents.skipped}` : "";
    this.platform.log.info(
      `Blocklist ${this.settings.name} is in force (entries: ${contents.table.size}${skipped}).`,
    );
  }

  /** A file is read again when it changes, and not by the clock. */
  #dueIn(delayMs: number): void {
    if (this.settings.isUrl && !this.#stopping.signal.aborted)
      this.#alarm.setTo(this.platform.clock.now() + delayMs);
  }

  #warn(message: string): void {
    if (!this.#stopping.signal.aborted)
      this.platform.log.warn(`Blocklist ${this.settings.name}: ${message}`);
  }
}
