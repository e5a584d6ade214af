/** Each of the farm's architectures, as a choice among the same parts. */
import type { StrategyName } from "../config/farm-schema.js";

export interface Strategy {
  /**
   * What goes to a name's home when this node lacks the answer: the client's own query, which the
   * home answers in full, or just the question, whose answer this node then keeps.
   */
  readonly sends?: "queries" | "questions";
  /** The home replies to the client itself, where it has the service address. */
  readonly isDirect?: boolean;
  /** What a home hands out unasked: all that it resolves to a few, or its own or the farm's most popular to all. */
  readonly copies?: "to-neighbours" | "own-head" | "farm-head";
  /** It is no name's home, and has a table that evens out the popular ones. */
  readonly isFront?: boolean;
}

const STATELESS = { sends: "queries", isDirect: true } as const;

export const STRATEGIES: Record<StrategyName, Strategy> = {
  independent: {},
  forward: { sends: "queries" },
  stateless: STATELESS,
  passive: { sends: "questions" },
  replicate: { ...STATELESS, copies: "to-neighbours" },
  active: { ...STATELESS, copies: "own-head" },
  prefetch: { ...STATELESS, copies: "farm-head" },
  "front-end": { ...STATELESS, isFront: true },
};
