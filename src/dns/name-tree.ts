import { Name } from "./name.js";

export interface TreeNode<Item> {
  readonly name: Name;
  readonly items: ReadonlySet<Item>;
  readonly children?: ReadonlySet<TreeNode<Item>>;
}

interface Node<Item> extends TreeNode<Item> {
  readonly items: Set<Item>;
  children?: Set<Node<Item>>;
}

/** Items filed by name. A name has a node while there are items at it or below it. */
export class NameTree<Item> {
  readonly #nodes = new Map<string, Node<Item>>();

  get(name: Name): TreeNode<Item> | undefined {
    return this.#nodes.get(name.key);
  }

  add(name: Name, item: Item): void {
    this.#reach(name).items.add(item);
  }

  delete(name: Name, item: Item): void {
    let node = this.#nodes.get(name.key);
    node?.items.delete(item);
    while (node && node.items.size === 0 && !node.children?.size) {
      this.#nodes.delete(node.name.key);
      const parent = this.#nodes.get(node.name.parent.key);
      parent?.children?.delete(node);
      node = parent;
    }
  }

  #reach(name: Name): Node<Item> {
    let node = this.#nodes.get(name.key);
    if (!node) {
      node = { name, items: new Set(), children: undefined };
      this.#nodes.set(name.key, node);
      if (!name.equals(Name.ROOT)) (this.#reach(name.parent).children ??= new Set()).add(node);
    }
    return node;
  }
}
