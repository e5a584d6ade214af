import { type Endpoint, formatEndpoint } from "./endpoint.js";
import { messageOf } from "./errors.js";
import type { NetworkInterface } from "./interface.js";
import { Turns } from "./locks.js";
import type { Stop } from "./stop.js";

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

/** For a key: the same socket is opened afresh when its interface is made anew. */
export function socketKey(local: Endpoint, { name, index }: NetworkInterface): string {
  return `${formatEndpoint(local)} on ${name}/${index}`;
}

export function describeSocket(key: string): string {
  return key.replace(/\/\d+$/, "");
}

export function describeSocketErrors(errors: ReadonlyMap<string, unknown>): string[] {
  return Array.from(
    errors,
    ([key, error]) =>
      `Cannot listen on ${describeSocket(key)} (${messageOf(error)}). Hearth keeps trying.`,
  );
}
