import type { Stamp } from "./stamps.js";

/** One version of one row, as it travels. Times in it count from the moment that it is sent. */
export interface Version {
  readonly key: string;
  readonly stamp: Stamp;
  readonly body?: unknown;
}

/** Rows of one kind, that every router has. For each key the latest stamp wins. */
export interface Ledger {
  /** Called for each new version, whether it was made here or taken. */
  onVersion: (key: string, stamp: Stamp) => void;
  keys(): Iterable<string>;
  stampOf(key: string): Stamp | undefined;
  versionOf(key: string): Version | undefined;
  /** Passes over what is old, malformed or too much. Resolves once the disk has been tried. */
  take(version: Version): Promise<void>;
}
