import { MultiMap } from "../core/collections.js";
import { CompactIndex } from "../core/compact-index.js";
import type { Stop } from "../core/stop.js";
import { NameTree } from "../dns/name-tree.js";
import { type Name, sharedName } from "../dns/name.js";
import { isReverseName } from "../dns/reverse.js";
import { typeNamed } from "../dnssd/names.js";
import { type Entry, isFromDevice, isStored } from "./entry.js";
import type { Layout } from "./layout.js";
import { isForbidden, Ownership } from "./ownership.js";

/** No name has an empty key. */
const ANY_NAME = "";

/** Every name that the home knows. Sources write here; outlets read through a View. */
export class Directory {
  readonly ownership = new Ownership();
  /** Hears of each entry that is added or deleted. */
  onClaim: (entry: Entry) => void = () => undefined;
  readonly #byName = new CompactIndex<Entry>();
  /** For what lies below a name. A device adds only its types here, so it cannot grow the tree deep. */
  readonly #outline = new NameTree<Entry>();
  readonly #servicesByHost = new CompactIndex<Entry>();
  readonly #listeners = new Set<() => void>();
  readonly #storedListeners = new Set<() => void>();
  readonly #listenersByName = new MultiMap<() => void>();
  #layout: Layout;

  constructor(layout: Layout) {
    this.#layout = layout;
  }

  get layout(): Layout {
    return this.#layout;
  }

  set layout(layout: Layout) {
    this.#layout = layout;
    this.touchAll();
    for (const listener of this.#storedListeners) listener();
  }

  /** An entry with a forbidden name is not let in. */
  add(entries: readonly Entry[]): void {
    for (const entry of entries) {
      if (!isForbidden(this.#layout, entry.record.name)) this.#file(entry, "add");
    }
  }

  delete(entries: readonly Entry[]): void {
    for (const entry of entries) this.#file(entry, "delete");
  }

  /** The same name, as an object that is filed already if there is one. */
  shared(name: Name): Name {
    return sharedName(name, this.#byName.first(name.key)?.record.name);
  }

  /** Every claim to the name, before ownership and policy. */
  claimsAt(name: Name): readonly Entry[] {
    return this.#byName.get(name.key);
  }

  /** The names one label down that have something of the outline at or below them. */
  childrenOf(name: Name): Name[] {
    return Array.from(this.#outline.get(name)?.children ?? [], (child) => child.name);
  }

  /** The SRV entries that name this host. */
  servicesAt(host: Name): readonly Entry[] {
    return this.#servicesByHost.get(host.key);
  }

  all(): Entry[] {
    return this.#byName.values();
  }

  /** A change of layout counts as a change at every name. */
  onChange(names: readonly Name[] | "any", onChange: () => void): Stop {
    const listener = (): void => onChange();
    const keys = names === "any" ? [ANY_NAME] : names.map(({ key }) => key);
    this.#listeners.add(listener);
    for (const key of keys) this.#listenersByName.add(key, listener);
    return () => {
      this.#listeners.delete(listener);
      for (const key of keys) this.#listenersByName.delete(key, listener);
    };
  }

  /** Hears of a change of layout or of any entry that `isStored`, and nothing of the links' chatter. */
  onStoredChange(listener: () => void): Stop {
    this.#storedListeners.add(listener);
    return () => this.#storedListeners.delete(listener);
  }

  /** Tells those who have read the name that it is not as it was. */
  touch(name: Name): void {
    for (const key of [name.key, ANY_NAME]) {
      for (const listener of this.#listenersByName.get(key)) listener();
    }
  }

  touchAll(): void {
    for (const listener of this.#listeners) listener();
  }

  #file(entry: Entry, action: "add" | "delete"): void {
    const { record } = entry;
    this.#byName[action](record.name.key, entry);
    if (action === "delete" || this.#isInOutline(entry)) this.#outline[action](record.name, entry);
    if (record.type === "SRV") this.#servicesByHost[action](record.data.target.key, entry);
    this.touch(record.name);
    this.onClaim(entry);
    if (isStored(entry)) for (const listener of this.#storedListeners) listener();
  }

  #isInOutline(entry: Entry): boolean {
    const { name } = entry.record;
    if (!isFromDevice(entry) || typeNamed(name, this.#layout.domain)) return true;
    // A registered or leased address may be in no link's subnet, and then nothing else leads to it.
    return (entry.source === "srp" || entry.link === undefined) && isReverseName(name);
  }
}
