import type { HomeDomain } from "./domain.js";
import type { Ledger } from "./ledger.js";
import type { Machine } from "./machine.js";

/** What every part of an import works with. */
export interface Context {
  readonly ledger: Ledger;
  readonly machine: Machine;
  readonly domain: HomeDomain;
}
