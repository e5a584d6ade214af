import type { Log } from "./platform.js";

/** Logs each warning once, and again only if it has gone away in between. */
export class Warnings {
  readonly #standing = new Map<string, ReadonlySet<string>>();

  constructor(private readonly log: Log) {}

  /** @param warnings All that now hold on this subject. */
  set(subject: string, warnings: readonly string[]): void {
    for (const warning of warnings) {
      if (!this.#standing.get(subject)?.has(warning)) this.log.warn(warning);
    }
    this.#standing.set(subject, new Set(warnings));
  }
}
