interface Node<Value> {
  readonly key: string;
  readonly value: Value;
  readonly cost: number;
  older?: Node<Value>;
  newer?: Node<Value>;
}

/** A map of bounded cost, which makes room by dropping what was used longest ago. */
export class Lru<Value> {
  readonly #nodes = new Map<string, Node<Value>>();
  #oldest?: Node<Value>;
  #newest?: Node<Value>;
  #cost = 0;

  constructor(
    private readonly capacity: number,
    private readonly onEvict?: (value: Value) => void,
  ) {}

  get size(): number {
    return this.#nodes.size;
  }

  get(key: string): Value | undefined {
    const node = this.#nodes.get(key);
    if (node && node !== this.#newest) {
      this.#unlink(node);
      this.#append(node);
    }
    return node?.value;
  }

  set(key: string, value: Value, cost = 1): void {
    this.delete(key);
    const node: Node<Value> = { key, value, cost, older: undefined, newer: undefined };
    this.#nodes.set(key, node);
    this.#append(node);
    this.#cost += cost;
    while (this.#cost > this.capacity && this.#oldest) {
      const evicted = this.#oldest;
      this.delete(evicted.key);
      this.onEvict?.(evicted.value);
    }
  }

  delete(key: string): void {
    const node = this.#nodes.get(key);
    if (!node) return;
    this.#nodes.delete(key);
    this.#unlink(node);
    this.#cost -= node.cost;
  }

  /** Drops entries from the oldest on, until one is still of use. */
  trim(isSpent: (value: Value) => boolean): void {
    while (this.#oldest && isSpent(this.#oldest.value)) this.delete(this.#oldest.key);
  }

  values(): Value[] {
    return Array.from(this.#nodes.values(), (node) => node.value);
  }

  #unlink({ older, newer }: Node<Value>): void {
    if (older) older.newer = newer;
    else this.#oldest = newer;
    if (newer) newer.older = older;
    else this.#newest = older;
  }

  #append(node: Node<Value>): void {
    node.older = this.#newest;
    node.newer = undefined;
    if (this.#newest) this.#newest.newer = node;
    else this.#oldest = node;
    this.#newest = node;
  }
}
