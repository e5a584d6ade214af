import type { Store, Table } from "../core/store.js";

const OF_THE_HOME: readonly Table[] = ["registrations", "replica"];

/** A stateless router has the home's names in memory only. Its leases and its trust are its own, and are kept. */
export function forgetful(store: Store): Store {
  const skips = (table: Table): boolean => OF_THE_HOME.includes(table);
  return {
    epoch: store.epoch,
    read: (table) => (skips(table) ? [] : store.read(table)),
    write: (table, changes) => (skips(table) ? Promise.resolve() : store.write(table, changes)),
  };
}
