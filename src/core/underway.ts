/**
 * A map for entries that come and go by the thousand. V8 links each table that a `Map` has outgrown
 * to the next, and the young collector takes that chain for live. So the values would all be promoted
 * to the old generation, were they not let go of here.
 */
export class Underway<Key, Value> {
  readonly #slots = new Map<Key, { value?: Value }>();

  get(key: Key): Value | undefined {
    return this.#slots.get(key)?.value;
  }

  set(key: Key, value: Value): void {
    this.#slots.set(key, { value });
  }

  delete(key: Key): void {
    const slot = this.#slots.get(key);
    if (slot) slot.value = undefined;
    this.#slots.delete(key);
  }

  values(): Value[] {
    return [...this.#slots.values()].flatMap(({ value }) => (value === undefined ? [] : [value]));
  }

  /** Starts the work, unless the same is being done already. */
  share<Result>(
    this: Underway<Key, Promise<Result>>,
    key: Key,
    start: () => Promise<Result>,
  ): Promise<Result> {
    let work = this.get(key);
    if (!work) {
      const forget = (): void => this.delete(key);
      this.set(key, (work = start()));
      work.then(forget, forget);
    }
    return work;
  }
}
