/** Asks each link's own view who is answered with a record, so that policy has no second home. */
import type { Entry } from "../../directory/entry.js";
import { type Layout, linkNamed, plainName } from "../../directory/layout.js";
import { Reader } from "../../directory/reader.js";
import { View } from "../../directory/view.js";
import type { Name } from "../../dns/name.js";
import { formatData } from "../../dns/record-text.js";
import { displayName } from "../../dnssd/display.js";
import type { Home } from "../../home/home.js";
import { OPERATOR } from "../../routing/gate.js";
import { tenancyOf } from "../../srp/registration.js";
import type { NameRecord } from "../schemas/names.js";

/** Good for one moment. */
export class Audit {
  readonly layout: Layout;
  /** Sees everything. */
  readonly operator: View;
  readonly #views: readonly (readonly [link: string, View])[];
  readonly #now: number;

  constructor(private readonly home: Home) {
    const reader = new Reader(home.directory);
    const now = (this.#now = home.platform.clock.now());
    this.layout = reader.layout;
    this.operator = new View(reader, OPERATOR.viewer, now);
    this.#views = this.layout.links
      .filter(({ isFar }) => !isFar)
      .map(({ name }) => [name, new View(reader, { kind: "link", link: name }, now)]);
  }

  /** The links that get this entry at this name or, with no entry, anything there. */
  viewersOf(name: Name, entry?: Entry): string[] {
    return this.#views
      .filter(([, view]) => view.entriesAt(name).some((each) => each === (entry ?? each)))
      .map(([link]) => link);
  }

  /** The name that a browse leads to: a device's word is in its link's zone. */
  nameOf({ record: { name }, source, link }: Entry): Name {
    const zone = source === "mdns" ? linkNamed(this.layout, link)?.zone : undefined;
    return (zone && name.rebase(this.layout.domain, zone)) ?? name;
  }

  factsOf(entry: Entry, name: Name): Omit<NameRecord, "name" | "type" | "data"> {
    const endsAt = this.#endOf(entry);
    return {
      source: entry.source,
      link: plainName(this.layout, entry.link) ?? null,
      secondsLeft: endsAt === Infinity ? null : Math.max(0, Math.ceil((endsAt - this.#now) / 1000)),
      visibleTo: this.viewersOf(name, entry),
    };
  }

  recordsAt(name: Name): NameRecord[] {
    return this.operator.permittedAt(name).map((entry) => ({
      name: displayName(name),
      type: entry.record.type,
      data: formatData(entry.record),
      ...this.factsOf(entry, name),
    }));
  }

  #endOf({ record, source, heard }: Entry): number {
    const { registry, addressing } = this.home;
    const name = record.type === "PTR" ? record.data.target : record.name;
    if (source === "dhcp") {
      const leases = addressing.roster.deviceNamed(name)?.leases ?? [];
      return Math.max(this.#now, ...leases.map(({ endsAt }) => endsAt));
    }
    const registration = source === "srp" ? registry.find(name) : undefined;
    const tenancy = registration && tenancyOf(registration, name);
    if (tenancy) return record.type === "KEY" ? tenancy.keyEndsAt : tenancy.endsAt;
    return heard?.expiresAt ?? Infinity;
  }
}
