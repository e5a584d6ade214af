import type { Log } from "../src/core/platform.js";
import type { Home } from "../src/home/home.js";

interface Router {
  readonly hearth: Home;
  readonly host: { readonly log: Log };
  registrant(name: string): { offer(instance: string): Promise<unknown> };
}

export function simulatedRouters<Name extends string>(
  descriptions: Record<Name, { links: string[]; settings?: string; hosts?: string }>,
): Promise<
  Record<Name, Router> & {
    readonly all: readonly Router[];
    readonly clock: {
      advance(ms: number): Promise<void>;
      until<Value>(promise: Promise<Value>): Promise<Value>;
    };
    on(link: string): { station(): { join(): Promise<unknown> } };
  }
>;
