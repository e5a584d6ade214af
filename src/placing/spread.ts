export function sumOf(values: readonly number[]): number {
  return values.reduce((sum, value) => sum + value, 0);
}

/** The gap between the busiest node and the idlest, as a share of the mean. */
export function spreadOf(loads: readonly number[]): number {
  const mean = sumOf(loads) / loads.length;
  return mean > 0 ? (Math.max(...loads) - Math.min(...loads)) / mean : 0;
}
