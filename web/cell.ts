import { useLayoutEffect, useState } from "preact/hooks";

/** A value that lives outside the page's tree, and tells whoever shows it of each change. */
export class Cell<Value> {
  readonly #watchers = new Set<() => void>();

  constructor(public value: Value) {}

  get isWatched(): boolean {
    return this.#watchers.size > 0;
  }

  set(value: Value): void {
    if (value === this.value) return;
    this.value = value;
    for (const watcher of this.#watchers) watcher();
  }

  watch(watcher: () => void): () => void {
    this.#watchers.add(watcher);
    return () => this.#watchers.delete(watcher);
  }
}

export function useCell<Value>(cell: Cell<Value>): Value {
  const [, show] = useState(cell.value);
  useLayoutEffect(() => {
    show(cell.value);
    return cell.watch(() => show(cell.value));
  }, [cell]);
  return cell.value;
}
