/** The subscribers' zones. They are kept as bytes, and only those being asked for are taken apart. */
import { CompactIndex } from "../core/compact-index.js";
import { Lru } from "../core/lru.js";
import type { Store } from "../core/store.js";
import { Name } from "../dns/name.js";
import { unpackRecords } from "../dns/packed.js";
import { isReverseName } from "../dns/reverse.js";
import { PresignedZone } from "../signing/presigned-zone.js";
import { type Holding, save, textOf } from "./rows.js";

const OPEN_ZONES = { bytes: 32 << 20, bytesPerRecord: 700 };

export class Holdings {
  /** Hears of each change, once it is on disk. */
  onChange: (apex: Name, before?: Holding, after?: Holding) => void = () => undefined;
  readonly #byApex = new Map<string, Holding>();
  readonly #byOwner = new CompactIndex<string>();
  /** For each reverse name, how many lie below it. */
  readonly #below = new Map<string, number>();
  readonly #open = new Lru<PresignedZone>(OPEN_ZONES.bytes);

  constructor(private readonly store: Store) {
    for (const holding of store.read("holdings") as Iterable<Holding>)
      this.#hold(Name.parse(holding.apex), holding);
  }

  all(): Holding[] {
    return [...this.#byApex.values()];
  }

  get({ key }: Name): Holding | undefined {
    return this.#byApex.get(key);
  }

  of(owner: string): Holding[] {
    return this.#byOwner.get(owner).flatMap((key) => this.#byApex.get(key) ?? []);
  }

  /** The nearest at or above a name. */
  over({ key }: Name): Holding | undefined {
    for (let at = 0; at < key.length; at += 1 + key.charCodeAt(at)) {
      const holding = this.#byApex.get(key.slice(at));
      if (holding) return holding;
    }
    return undefined;
  }

  /** For a reverse name. */
  hasAnyBelow({ key }: Name): boolean {
    return this.#below.has(key);
  }

  zoneOf({ apex, zone }: Holding): PresignedZone | undefined {
    if (zone === undefined) return undefined;
    const known = this.#open.get(apex);
    if (known) return known;
    const [soa, ...records] = unpackRecords(zone);
    if (soa?.type !== "SOA") return undefined;
    const opened = new PresignedZone(soa, records);
    this.#open.set(apex, opened, zone.length + OPEN_ZONES.bytesPerRecord * records.length);
    return opened;
  }

  /** @throws Refusal */
  async put(apex: Name, holding: Holding | undefined): Promise<void> {
    const before = this.get(apex);
    await save(this.store, "holdings", textOf(apex), holding);
    this.#hold(apex, holding);
    this.onChange(apex, before, holding);
  }

  #hold(apex: Name, holding: Holding | undefined): void {
    const before = this.get(apex);
    if (before) this.#byOwner.delete(before.owner, apex.key);
    if (before && before.zone !== holding?.zone) this.#open.delete(before.apex);
    if (holding) this.#byOwner.add(holding.owner, apex.key);
    if (holding) this.#byApex.set(apex.key, holding);
    else this.#byApex.delete(apex.key);

    const change = Number(holding !== undefined) - Number(before !== undefined);
    for (let above = apex.parent; change !== 0 && isReverseName(above); above = above.parent) {
      const count = (this.#below.get(above.key) ?? 0) + change;
      if (count > 0) this.#below.set(above.key, count);
      else this.#below.delete(above.key);
    }
  }
}
