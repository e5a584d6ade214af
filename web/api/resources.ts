/** What the pages show. Each path is fetched once for all who show it, and again when it changes. */
import { useEffect } from "preact/hooks";
import { Cell, useCell } from "../cell.js";
import { call, messageOf, Unreachable } from "./client.js";
import { session } from "./session.js";
import type * as Api from "./shapes.js";

interface Replies {
  "/status": Api.Overview;
  "/trust": Api.Trust;
  "/statistics": Api.Statistics;
  "/queries": Api.RecentQueries;
  "/devices": readonly Api.Device[];
  "/services": readonly Api.Service[];
  "/records": readonly Api.NameRecord[];
  "/registrations": readonly Api.Registration[];
  "/conflicts": readonly Api.Conflict[];
  "/visibility": Api.Visibility;
  "/adjustments": readonly Api.Adjustment[];
}

const TOPICS: Partial<Record<keyof Replies, Api.Change>> = {
  "/status": "overview",
  "/trust": "overview",
  "/statistics": "activity",
  "/queries": "activity",
};

export interface Loaded<Value> {
  readonly value?: Value;
  readonly error?: string;
}

/** False from when the daemon fails to answer until its events flow again. */
export const isReachable = new Cell(true);

class Resource {
  readonly state = new Cell<Loaded<unknown>>({});
  #last = Promise.resolve();
  #isQueued = false;

  constructor(
    readonly path: string,
    readonly topic: Api.Change,
  ) {}

  /** One fetch runs and one waits at most, so replies come in order however fast things change. */
  refresh(): Promise<void> {
    if (!this.#isQueued) this.#last = this.#last.then(() => this.#fetch());
    this.#isQueued = true;
    return this.#last;
  }

  async #fetch(): Promise<void> {
    this.#isQueued = false;
    if (session.value.token === null) return;
    try {
      this.state.set({ value: await call("GET", this.path) });
    } catch (error) {
      if (error instanceof Unreachable) isReachable.set(false);
      else this.state.set({ ...this.state.value, error: messageOf(error) });
    }
  }
}

const resources = new Map<string, Resource>();
session.watch(() => {
  if (session.value.token === null) resources.clear();
});

export function useResource<Path extends keyof Replies>(
  base: Path,
  query?: string[][],
): Loaded<Replies[Path]> {
  const path = query ? `${base}?${new URLSearchParams(query).toString()}` : base;
  const resource = resources.get(path) ?? new Resource(path, TOPICS[base] ?? "names");
  resources.set(path, resource);
  useEffect(() => {
    void resource.refresh();
    // Whole lists are kept, so that a page shows at once on coming back to it.
    return () => query && resources.delete(path);
  }, [resource]);
  return useCell(resource.state) as Loaded<Replies[Path]>;
}

/** Fetches again what is on screen: all of it, or what belongs to these topics. */
export async function refresh(topics?: readonly Api.Change[]): Promise<void> {
  const stale = [...resources.values()].filter(
    ({ state, topic }) => state.isWatched && (topics?.includes(topic) ?? true),
  );
  await Promise.all(stale.map((resource) => resource.refresh()));
}

/** Resolves once the page shows the result. */
export async function change(
  method: "PUT" | "PATCH" | "DELETE",
  path: string,
  body?: object,
): Promise<void> {
  await call(method, path, body);
  await refresh();
}
