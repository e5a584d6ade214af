import type { Strategy } from "../placing/strategies.js";
import { derive, type Server } from "./thesis.js";

/** What each piece of work costs, in microseconds of one core. */
export interface Costs {
  /** An answer from the cache. */
  readonly hit: number;
  /** What a validated resolution adds to that. */
  readonly resolution: number;
  /** Sending a query to its home, and the reply on to the client. */
  readonly relay: number;
  /** The same, where the home replies to the client. */
  readonly handOver: number;
  /** Asking the home, and keeping its answer. */
  readonly borrow: number;
  /** Sending a copy, or taking one. */
  readonly copy: number;
}

/** One percent of a core for each query a second. */
const MICROSECONDS = 10_000;

/** As sections 2.5.4 to 2.5.8 of the thesis have them, with three signatures to a resolution. */
function costsOf(server: Server): Costs {
  const { hit, resolution, threeSignatures } = derive(server);
  const [lookUp, insertion] = [MICROSECONDS * hit.dnssec, MICROSECONDS * resolution.dns];
  return {
    hit: lookUp,
    resolution: MICROSECONDS * threeSignatures,
    relay: lookUp,
    handOver: lookUp / 2,
    borrow: insertion,
    copy: insertion / 2,
  };
}

export const COSTS = {
  /** Fitted to the farm's benchmark, on the machine of docs/performance.md. */
  hearth: { hit: 8, resolution: 250, relay: 20, handOver: 18, borrow: 150, copy: 45 },
  "thesis-unbound": costsOf("Unbound"),
  "thesis-bind": costsOf("BIND"),
} satisfies Record<string, Costs>;

export function costOfSending({ sends, isDirect }: Strategy, costs: Costs): number {
  if (sends === "questions") return costs.borrow;
  return isDirect ? costs.handOver : costs.relay;
}
