export function percentile(values: number[], fraction: number) {
  return values.toSorted((a, b) => a - b)[
    Math.min(values.length - 1, Math.floor(fraction * values.length))
  ];
}

const format = (value: number) => String(Number(value.toPrecision(3)));

/** Prints Hearth's samples beside each peer's. The target is held against the 99th percentile. */
export function report(
  title: string,
  unit: string,
  target: number | undefined,
  samples: Record<string, number[]>,
) {
  const ours = samples.Hearth;
  const verdict =
    target && ` (target ${target} ${unit}: ${percentile(ours, 0.99) <= target ? "met" : "MISSED"})`;
  console.log(`\n${title}${verdict ?? ""}`);
  for (const [who, values] of Object.entries(samples)) {
    const [median, p99] = [0.5, 0.99].map((fraction) => percentile(values, fraction));
    const ratio =
      values === ours ? "" : `Hearth is ${format(percentile(ours, 0.5) / median)} times this`;
    const figures = `median ${format(median)} ${unit}, p99 ${format(p99)}, n = ${values.length}`;
    console.log(`  ${who.padEnd(30)}${figures.padEnd(44)}${ratio}`.trimEnd());
  }
}
