export function percentile(values: number[], fraction: number) {
  const sorted = values.toSorted((a, b) => a - b);
  return sorted[Math.min(values.length - 1, Math.floor(fraction * values.length))];
}

export const format = (value: number) => String(Number(value.toPrecision(3)));

/** Prints Hearth's samples beside each peer's, and how many of Hearth's are within the target. */
export function report(
  title: string,
  unit: string,
  target: number,
  samples: Record<string, number[]>,
  side: "under" | "over" = "under",
) {
  const ours = samples.Hearth;
  const within = ours.filter((value) =>
    side === "under" ? value < target : value > target,
  ).length;
  console.log(`\n${title} (${within} of ${ours.length} ${side} ${target} ${unit})`);
  for (const [who, values] of Object.entries(samples)) {
    const [median, p99] = [0.5, 0.99].map((fraction) => percentile(values, fraction));
    const ratio =
      values === ours ? "" : `Hearth is ${format(percentile(ours, 0.5) / median)} times this`;
    const figures = `median ${format(median)} ${unit}, p99 ${format(p99)}`;
    console.log(`  ${who.padEnd(34)}${figures.padEnd(34)}${ratio}`.trimEnd());
  }
}
