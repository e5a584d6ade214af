import type { View } from "../directory/view.js";
import type { ZoneData } from "../dns/authority.js";
import type { Name } from "../dns/name.js";
import { ofType, type RecordOf, type ResourceRecord } from "../dns/record.js";
import { apexRecords } from "./apex.js";

/** A part of the directory as a zone. A zone file's SOA and NS take the place of our own. */
export class DirectoryZone implements ZoneData {
  readonly soa: RecordOf<"SOA">;
  readonly #atApex: readonly ResourceRecord[];

  /** @param mayHaveChildren For names below which a link may have more than we have heard of. */
  constructor(
    apex: Name,
    private readonly view: View,
    private readonly mayHaveChildren: (name: Name) => boolean,
  ) {
    const given = view.recordsAt(apex);
    const own = apexRecords(apex, view.layout);
    this.#atApex = [...own.filter(({ type }) => ofType(given, type).length === 0), ...given];
    // Whatever a file says, a device may turn up at any moment, so denials stay short-lived.
    this.soa = { ...(ofType(given, "SOA")[0] ?? own[0]), ttl: own[0].ttl };
  }

  recordsAt(name: Name): readonly ResourceRecord[] {
    return name.equals(this.soa.name) ? this.#atApex : this.view.recordsAt(name);
  }

  isEmptyNonTerminal(name: Name): boolean {
    return this.mayHaveChildren(name) || this.view.seesBelow(name);
  }
}
