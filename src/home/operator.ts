/** The home as its operator sees it: every link, guests included. */
import type { Lookups } from "../dnssd/fetcher.js";
import { OPERATOR } from "../routing/gate.js";
import type { Home } from "./home.js";

export function operatorLookups({ router }: Home): Lookups {
  return {
    lookUp: async (question) => router.lookUp({ ...OPERATOR, question }),
    watch: (question, listener) => router.watch({ ...OPERATOR, question }, listener),
  };
}
