/** Which addresses of the published hosts may leave the home. */
import { MAX_PUBLIC_ADDRESSES, type PublicSettings } from "../config/public-schema.js";
import { Address } from "../core/address.js";
import { distinct } from "../core/collections.js";
import { KeptMap } from "../core/kept-map.js";
import type { Clock } from "../core/platform.js";
import { Prefix, scopeOf } from "../core/prefix.js";
import type { Store } from "../core/store.js";
import type { Roster } from "../devices/roster.js";
import { idOf, isHandSet, isMadeFromMac } from "../devices/slaac/interface-ids.js";
import type { Stability } from "../devices/slaac/stability.js";
import type { Directory } from "../directory/directory.js";
import type { Source } from "../directory/entry.js";
import { linkOf } from "../directory/layout.js";
import { Reader } from "../directory/reader.js";
import { View } from "../directory/view.js";
import type { Label } from "../dns/name.js";
import { isAddressRecord, ofType } from "../dns/record.js";
import { reverseName } from "../dns/reverse.js";
import type { PublicHost } from "../outsourcing/publication.js";

/** A provider's own private range (RFC 6598). */
const SHARED_SPACE = Prefix.of("100.64.0.0/10");
/** After a start, devices have this long to be found again before their names are taken down. */
const GRACE_MS = 120_000;

export interface HostReport extends PublicHost {
  readonly withheld: readonly { readonly address: Address; readonly reason: string }[];
}

export class PublicHosts {
  readonly #last: KeptMap<readonly string[]>;
  readonly #startedAt: number;

  constructor(
    private readonly clock: Clock,
    store: Store,
    private readonly directory: Directory,
    private readonly roster: () => Roster,
  ) {
    this.#last = new KeptMap(store, "public", "host");
    this.#startedAt = clock.now();
  }

  /** As the home at large is answered, so that a guest's device is never published. */
  survey({ hosts, publishesLikely }: PublicSettings): HostReport[] {
    const view = new View(new Reader(this.directory), { kind: "home" }, this.clock.now());
    for (const [label] of this.#last.entries())
      if (!hosts.includes(label)) this.#last.set(label, undefined);
    let room = MAX_PUBLIC_ADDRESSES;
    return hosts.map((label) => {
      const found = view
        .permittedAt(view.layout.domain.prepend(label))
        .flatMap(({ record, source }) =>
          isAddressRecord(record) ? { address: record.data.address, source } : [],
        );
      const judged = distinct(
        [...found, ...this.#remembered(label, found)],
        ({ address }) => address.bytes,
      )
        .map(({ address, source }) => ({
          address,
          reason: this.#reasonToWithhold(address, source, publishesLikely),
        }))
        .sort((a, b) => (a.address.bytes < b.address.bytes ? -1 : 1))
        .map(({ address, reason }) => ({
          address,
          reason: reason ?? (room-- > 0 ? undefined : "past the limit"),
        }));
      const addresses = judged.flatMap(({ address, reason }) =>
        reason === undefined ? address : [],
      );
      if (!this.#isStarting || addresses.length > 0) this.#last.set(label, addresses.map(String));
      return {
        label,
        addresses,
        withheld: judged.flatMap(({ address, reason }) =>
          reason === undefined ? [] : { address, reason },
        ),
      };
    });
  }

  get #isStarting(): boolean {
    return this.clock.now() < this.#startedAt + GRACE_MS;
  }

  /** draft-ietf-homenet-front-end-naming-delegation §12. They have been judged before, as far as a file's are not. */
  #remembered(
    label: Label,
    found: readonly { address: Address; source: Source }[],
  ): { address: Address; source: Source }[] {
    const isKnown = found.some(
      ({ address, source }) => source === "static" || scopeOf(address) === "global",
    );
    if (isKnown || !this.#isStarting) return [];
    return (this.#last.get(label) ?? []).map((text) => ({
      address: Address.of(text),
      source: "static",
    }));
  }

  #reasonToWithhold(
    address: Address,
    source: Source,
    publishesLikely: boolean,
  ): string | undefined {
    if (scopeOf(address) !== "global" || SHARED_SPACE.contains(address)) return "private";
    const link = linkOf(this.directory.layout, address);
    // A file may give the address that the router translates to.
    if (address.family === 4)
      return link || source === "static" ? undefined : "on no link of the home";
    if (!link) return "on no link of the home";

    const own = link.interface?.addresses.filter(({ subnet }) => subnet.contains(address)) ?? [];
    if (own.length > 0 && own.every(({ isDeprecated }) => isDeprecated))
      return "in a prefix that is going away";
    const itself = own.find((each) => each.address.equals(address));
    if (itself) return itself.isTemporary ? "temporary" : undefined;
    const stability = source === "static" ? "certain" : this.#stabilityOf(address);
    if (stability === "certain" || (stability === "likely" && publishesLikely)) return undefined;
    return stability === "likely" ? "only likely to be stable" : "perhaps temporary";
  }

  /** A device that registers or announces its addresses does not say which are temporary. */
  #stabilityOf(address: Address): Stability {
    const roster = this.roster();
    if (roster.at(address) || isHandSet(idOf(address))) return "certain";
    const found = ofType(
      this.directory.claimsAt(reverseName(address)).map(({ record }) => record),
      "PTR",
    )
      .flatMap(({ data }) => roster.deviceNamed(data.target)?.leases ?? [])
      .flatMap((lease) => roster.foundFor(lease))
      .find((each) => each.address.equals(address));
    return found?.stability ?? (isMadeFromMac(idOf(address)) ? "certain" : "unknown");
  }
}
