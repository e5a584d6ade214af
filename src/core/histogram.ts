/** Counts of values by size, in room that does not grow. */
export class Histogram {
  /** For each bound, the values up to it and above the one before. The last count is of the rest. */
  readonly counts: number[];
  sum = 0;

  constructor(readonly bounds: readonly number[]) {
    this.counts = Array<number>(bounds.length + 1).fill(0);
  }

  observe(value: number): void {
    let index = 0;
    while (value > (this.bounds[index] ?? Infinity)) index++;
    this.counts[index] = (this.counts[index] ?? 0) + 1;
    this.sum += value;
  }
}

/** An estimate, which takes the values to be spread evenly between two bounds. Nothing if there are none. */
export function quantileOf(
  share: number,
  bounds: readonly number[],
  counts: readonly number[],
): number | undefined {
  let rank = share * counts.reduce((sum, count) => sum + count, 0);
  for (const [index, count] of counts.entries()) {
    const lower = bounds[index - 1] ?? 0;
    if (count > 0 && rank <= count)
      return lower + (((bounds[index] ?? lower) - lower) * rank) / count;
    rank -= count;
  }
  return undefined;
}
