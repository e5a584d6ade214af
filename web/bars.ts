import { sum } from "./words.js";

const MOST_BARS = 60;

export interface Bars {
  readonly times: readonly number[];
  readonly stepSeconds: number;
  readonly merge: (counts: readonly number[]) => number[];
}

/** Joins steps into bars that are wide enough to see. The clock parts them, so they do not shimmer. */
export function barsOf(times: readonly number[], stepSeconds: number): Bars {
  const size = Math.max(1, Math.ceil(times.length / MOST_BARS));
  const [first = 0] = times;
  const missing = Math.round(first / stepSeconds) % size;
  const starts = Array.from(
    { length: Math.ceil((times.length + missing) / size) },
    (_, bar) => bar * size - missing,
  );
  return {
    times: starts.map((start) => first + (start + size - 1) * stepSeconds),
    stepSeconds: size * stepSeconds,
    merge: (counts) => starts.map((start) => sum(counts.slice(Math.max(0, start), start + size))),
  };
}
