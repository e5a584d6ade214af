import { MultiMap } from "../core/collections.js";
import type { Stop } from "../core/platform.js";
import type { Name } from "../dns/name.js";
import { NameTree } from "../dns/name-tree.js";
import type { Entry } from "./entry.js";
import type { Layout } from "./layout.js";
import { isForbidden, Ownership } from "./ownership.js";

/** Every name that the home knows. Sources write here; outlets read through a View. */
export class Directory {
  readonly ownership = new Ownership();
  readonly #tree = new NameTree<Entry>();
  readonly #servicesByHost = new MultiMap<Entry>();
  readonly #listeners = new Set<() => void>();
  #layout: Layout;

  constructor(layout: Layout) {
    this.#layout = layout;
  }

  get layout(): Layout {
    return this.#layout;
  }

  set layout(layout: Layout) {
    this.#layout = layout;
    this.#changed();
  }

  /** Returns the way to take it out again, or nothing if the name is forbidden. */
  add(entry: Entry): Stop | undefined {
    const { record } = entry;
    if (isForbidden(this.#layout, record.name)) return undefined;
    this.#tree.add(record.name, entry);
    if (record.type === "SRV") this.#servicesByHost.add(record.data.target.key, entry);
    this.#changed();
    return () => {
      this.#tree.delete(record.name, entry);
      if (record.type === "SRV") this.#servicesByHost.delete(record.data.target.key, entry);
      this.#changed();
    };
  }

  /** Returns the way to take them all out again. */
  addAll(entries: readonly Entry[]): Stop {
    const removers = entries.map((entry) => this.add(entry));
    return () => removers.forEach((remove) => remove?.());
  }

  /** Every claim to the name, before ownership and policy. */
  claimsAt(name: Name): Entry[] {
    return [...(this.#tree.get(name)?.items ?? [])];
  }

  /** The names one label down that have entries at or below them. */
  childrenOf(name: Name): Name[] {
    return Array.from(this.#tree.get(name)?.children ?? [], (child) => child.name);
  }

  /** The SRV entries that name this host. */
  servicesAt(host: Name): ReadonlySet<Entry> {
    return this.#servicesByHost.get(host.key);
  }

  all(): Entry[] {
    return [...this.#tree];
  }

  onChange(listener: () => void): Stop {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }

  #changed(): void {
    for (const listener of this.#listeners) listener();
  }
}
