/** Made-up traffic, in which a name's share falls as a power of its rank. */
import { stir } from "../placing/placement.js";

/** In the capture behind the models, this many names were this much of the queries. */
const USUAL_HEAD = { names: 2000, share: 0.672 };

interface ZipfShape {
  readonly names: number;
  readonly queries: number;
  /** Absent for whatever gives the usual head. */
  readonly exponent?: number;
  readonly seed?: number;
}

/** Past this rank a sum is as good as its integral. */
const SUMMED_RANKS = 10_000;

/** Numbers from zero to just below one, the same for each seed. */
export function seededDraws(seed: number): () => number {
  return () => (stir((seed = (seed + 0x9e3779b9) | 0)) >>> 0) / 2 ** 32;
}

/** The rank of each query's name, from zero. */
export function* zipfRanks({
  names,
  queries,
  exponent = usualExponent(names),
  seed = 1,
}: ZipfShape): Generator<number> {
  let total = 0;
  const upTo = Float64Array.from(
    { length: names },
    (_, rank) => (total += (rank + 1) ** -exponent),
  );
  const draw = seededDraws(stir(seed));
  for (let left = queries; left > 0; left--) {
    const lot = total * draw();
    let [low, high] = [0, names - 1];
    while (low < high) {
      const middle = (low + high) >> 1;
      if ((upTo[middle] ?? 0) <= lot) low = middle + 1;
      else high = middle;
    }
    yield low;
  }
}

function usualExponent(names: number): number {
  if (USUAL_HEAD.names / names >= USUAL_HEAD.share) return 1;
  let [low, high] = [0, 3];
  for (let step = 0; step < 30; step++) {
    const exponent = (low + high) / 2;
    const share = weightOf(USUAL_HEAD.names, exponent) / weightOf(names, exponent);
    if (share < USUAL_HEAD.share) low = exponent;
    else high = exponent;
  }
  return low;
}

function weightOf(names: number, exponent: number): number {
  const summed = Math.min(names, SUMMED_RANKS);
  let sum = 0;
  for (let rank = 1; rank <= summed; rank++) sum += rank ** -exponent;
  const power = 1 - exponent;
  return sum + ((names + 0.5) ** power - (summed + 0.5) ** power) / power;
}
