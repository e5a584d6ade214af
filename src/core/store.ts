/** A row to write or, with no value, to delete. */
export interface Change {
  readonly key: string;
  /** Anything that JSON can hold. */
  readonly value?: unknown;
}

export type Table =
  | "registrations"
  | "leases"
  | "suffixes"
  | "addresses"
  | "anchors"
  | "verdicts"
  | "replica"
  | "public"
  | "subscribers"
  | "holdings"
  | "adjustments"
  | "away";

/** What outlives the process. */
export interface Store {
  /**
   * Added to the monotonic clock, this gives a time that goes on counting over restarts. Times are
   * stored that way, and never as dates.
   */
  readonly epoch: number;
  /** Each value comes back as it was written. */
  read(table: Table): Iterable<unknown>;
  /** Resolves once all of them are on disk. Rejects if that cannot be promised. */
  write(table: Table, changes: readonly Change[]): Promise<void>;
}
