const NONE: readonly never[] = [];

/** Up to this many values are kept in an array, which takes a quarter of the room of a set. */
const FEW = 8;

/** Values by key, for very many keys that mostly have few. What `get` gives does not change afterwards. */
export class CompactIndex<Value> {
  readonly #groups = new Map<string, readonly Value[] | Set<Value>>();

  get(key: string): readonly Value[] {
    const group = this.#groups.get(key) ?? NONE;
    return group instanceof Set ? [...group] : group;
  }

  first(key: string): Value | undefined {
    const [first] = this.#groups.get(key) ?? NONE;
    return first;
  }

  count(key: string): number {
    const group = this.#groups.get(key) ?? NONE;
    return group instanceof Set ? group.size : group.length;
  }

  values(): Value[] {
    return [...this.#groups.values()].flatMap((group) => [...group]);
  }

  /** @param value One that is not there yet. */
  add(key: string, value: Value): void {
    const group = this.#groups.get(key) ?? NONE;
    if (group instanceof Set) group.add(value);
    else
      this.#groups.set(
        key,
        group.length < FEW ? group.concat([value]) : new Set([...group, value]),
      );
  }

  delete(key: string, value: Value): void {
    const group = this.#groups.get(key) ?? NONE;
    if (group instanceof Set) group.delete(value);
    else if (group.includes(value)) this.#groups.set(key, group.toSpliced(group.indexOf(value), 1));
    if (this.count(key) === 0) this.#groups.delete(key);
  }
}
