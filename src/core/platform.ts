import type { Network } from "./network.js";
import type { Stop } from "./stop.js";

export interface Clock {
  /** Monotonic milliseconds from an arbitrary start. Not the date: routers boot in 1970. */
  now(): number;
  /** Milliseconds since 1970, by a clock that may be wrong and may jump. Never for a timer. */
  date(): number;
  after(delayMs: number, action: () => void): Stop;
}

export interface Random {
  /** A whole number from zero to just below `bound`. */
  below(bound: number): number;
}

export interface Log {
  info(message: string): void;
  warn(message: string): void;
  error(message: string): void;
}

/** All that protocol code may know of the world: the real one, or a simulated one. */
export interface Platform {
  readonly clock: Clock;
  readonly random: Random;
  readonly network: Network;
  readonly log: Log;
}
