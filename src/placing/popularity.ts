/**
 * Each home knows the counts of its own names. It tells the others only how many it has in each
 * band of popularity, and that is enough for all to agree where the farm's head ends.
 */
import type { Count } from "./tally.js";

const BANDS_PER_DOUBLING = 8;
const TOP_BAND = 255;

/** How many names are in each band that has any. */
export type Histogram = ReadonlyMap<number, number>;

export function histogramOf(counts: readonly Count[]): Histogram {
  const histogram = new Map<number, number>();
  for (const { times } of counts) {
    const band = bandOf(times);
    histogram.set(band, 1 + (histogram.get(band) ?? 0));
  }
  return histogram;
}

/** Those of one home's names that are among the `size` most popular. Homes share the last band in proportion. */
export function headAmong(
  own: readonly Count[],
  others: readonly Histogram[],
  size: number,
): Count[] {
  const ours = histogramOf(own);
  const everyone = [ours, ...others];
  let [room, share, band] = [size, 0, TOP_BAND + 1];
  while (room > 0 && band-- > 0) {
    const all = everyone.reduce((sum, histogram) => sum + (histogram.get(band) ?? 0), 0);
    if (all > 0) share += (ours.get(band) ?? 0) * Math.min(1, room / all);
    room -= all;
  }
  const near = own.filter(({ times }) => bandOf(times) >= band);
  return near.sort((a, b) => b.times - a.times).slice(0, Math.round(share));
}

function bandOf(times: number): number {
  return Math.max(0, Math.min(TOP_BAND, Math.floor(BANDS_PER_DOUBLING * Math.log2(times))));
}
