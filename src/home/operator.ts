/** The home as its operator sees it: every link, guests included. */
import type { Lookups } from "../dnssd/fetcher.js";
import type { Home } from "./home.js";

export const OPERATOR = { viewer: { kind: "operator" }, sender: { key: "operator" } } as const;

export function operatorLookups({ router }: Home): Lookups {
  return {
    lookUp: async (question) => router.lookUp({ ...OPERATOR, question }),
    watch: (question, listener) => router.watch({ ...OPERATOR, question }, listener),
  };
}
