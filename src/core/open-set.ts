import { Turns } from "./locks.js";
import type { Stop } from "./platform.js";

/** Sockets, or anything else that is opened and closed, kept in step with a list. */
export class OpenSet {
  readonly #open = new Map<string, Stop>();
  readonly #turns = new Turns();

  /** Closes and opens what it takes to have just these. Returns the errors of those that it could not open. */
  keep(
    wanted: Iterable<readonly [key: string, open: () => Promise<Stop>]>,
  ): Promise<Map<string, unknown>> {
    const openers = new Map(wanted);
    return this.#turns.take(async () => {
      for (const [key, close] of this.#open) {
        if (openers.has(key)) continue;
        close();
        this.#open.delete(key);
      }
      const errors = new Map<string, unknown>();
      for (const [key, open] of openers) {
        try {
          if (!this.#open.has(key)) this.#open.set(key, await open());
        } catch (error) {
          errors.set(key, error);
        }
      }
      return errors;
    });
  }
}
