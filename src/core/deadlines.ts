import { Alarm } from "./alarm.js";
import type { Clock } from "./platform.js";

interface Node<Item> {
  readonly item: Item;
  time: number;
  place: number;
}

/** A time for each of many items, on one timer. A timer of its own would cost an item 700 bytes. */
export class Deadlines<Item> {
  /** A binary heap, with the earliest first. */
  readonly #heap: Node<Item>[] = [];
  readonly #nodes = new Map<Item, Node<Item>>();
  readonly #alarm: Alarm;

  constructor(
    private readonly clock: Clock,
    private readonly onDue: (item: Item) => void,
  ) {
    this.#alarm = new Alarm(clock, () => this.#runDue());
  }

  set(item: Item, time: number): void {
    let node = this.#nodes.get(item);
    if (!node) {
      node = { item, time, place: this.#heap.length };
      this.#nodes.set(item, node);
      this.#heap.push(node);
    }
    node.time = time;
    this.#settle(node);
    this.#alarm.noLaterThan(time);
  }

  delete(item: Item): void {
    const [node, last] = [this.#nodes.get(item), this.#heap.at(-1)];
    if (!node || !last) return;
    this.#nodes.delete(item);
    this.#swap(node, last);
    this.#heap.pop();
    if (last !== node) this.#settle(last);
    if (this.#heap.length === 0) this.#alarm.cancel();
  }

  #runDue(): void {
    const now = this.clock.now();
    try {
      for (let first; (first = this.#heap[0]) && first.time <= now;) {
        this.delete(first.item);
        this.onDue(first.item);
      }
    } finally {
      this.#alarm.setTo(this.#heap[0]?.time ?? Infinity);
    }
  }

  #settle(node: Node<Item>): void {
    for (;;) {
      const parent = node.place > 0 ? this.#heap[(node.place - 1) >> 1] : undefined;
      const [left, right] = [this.#heap[2 * node.place + 1], this.#heap[2 * node.place + 2]];
      const child = left && right && right.time < left.time ? right : left;
      if (parent && node.time < parent.time) this.#swap(node, parent);
      else if (child && child.time < node.time) this.#swap(node, child);
      else return;
    }
  }

  #swap(a: Node<Item>, b: Node<Item>): void {
    [a.place, b.place] = [b.place, a.place];
    this.#heap[a.place] = a;
    this.#heap[b.place] = b;
  }
}
