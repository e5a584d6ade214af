import type { ZoneData } from "./authority.js";
import type { Name } from "./name.js";
import { NameTree } from "./name-tree.js";
import type { RecordOf, ResourceRecord } from "./record.js";

/** A zone whose records are all known beforehand. */
export class Zone implements ZoneData {
  readonly #tree = new NameTree<ResourceRecord>();

  /** @param records The rest of the zone, without its SOA. */
  constructor(
    readonly soa: RecordOf<"SOA">,
    records: Iterable<ResourceRecord>,
  ) {
    for (const record of [soa, ...records]) this.#tree.add(record.name, record);
  }

  /** Those that have records. */
  names(from = this.#tree.get(this.soa.name)): Name[] {
    if (!from) return [];
    const below = [...(from.children ?? [])].flatMap((child) => this.names(child));
    return from.items.size > 0 ? [from.name, ...below] : below;
  }

  recordsAt(name: Name): readonly ResourceRecord[] {
    return [...(this.#tree.get(name)?.items ?? [])];
  }

  isEmptyNonTerminal(name: Name): boolean {
    return this.#tree.get(name) !== undefined;
  }
}
