import { CompactIndex } from "../core/compact-index.js";
import type { Store } from "../core/store.js";
import { save, type Subscriber } from "./rows.js";

/** The subscribers, by each thing that one is looked for by. Nothing shows here before it is on disk. */
export class Subscribers {
  readonly #byDomain = new Map<string, Subscriber>();
  /** Domains, by a kind of key and then the key. */
  readonly #index = new CompactIndex<string>();

  constructor(private readonly store: Store) {
    for (const subscriber of store.read("subscribers") as Iterable<Subscriber>)
      this.#hold(subscriber.domain, subscriber);
  }

  get size(): number {
    return this.#byDomain.size;
  }

  all(): Iterable<Subscriber> {
    return this.#byDomain.values();
  }

  get(domain: string): Subscriber | undefined {
    return this.#byDomain.get(domain);
  }

  /** Only by the key that it came with: anyone can list anyone's among its routers'. */
  find(kind: "key" | "duid" | "secret", value: string): Subscriber | undefined {
    return this.get(this.#index.first(`${kind} ${value}`) ?? "");
  }

  countOn(line: string): number {
    return this.#index.count(`line ${line}`);
  }

  /** @throws Refusal */
  async put(domain: string, subscriber: Subscriber | undefined): Promise<void> {
    await save(this.store, "subscribers", domain, subscriber);
    this.#hold(domain, subscriber);
  }

  #hold(domain: string, subscriber: Subscriber | undefined): void {
    for (const key of indexKeysOf(this.get(domain))) this.#index.delete(key, domain);
    for (const key of indexKeysOf(subscriber)) this.#index.add(key, domain);
    if (subscriber) this.#byDomain.set(domain, subscriber);
    else this.#byDomain.delete(domain);
  }
}

function indexKeysOf(subscriber: Subscriber | undefined): string[] {
  if (!subscriber) return [];
  const { key, duid, line, secrets = [] } = subscriber;
  return [
    `key ${key}`,
    ...(duid === undefined ? [] : [`duid ${duid}`]),
    ...(line === undefined ? [] : [`line ${line}`]),
    ...secrets.map(({ name }) => `secret ${name}`),
  ];
}
