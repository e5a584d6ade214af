/** Prometheus's text format. The figures are kept by whatever they describe, and read at each scrape. */
import type { Histogram } from "../../core/histogram.js";

export const EXPOSITION_TYPE = "text/plain; version=0.0.4; charset=utf-8";

type Labels = Readonly<Record<string, string>>;
type Sample = readonly [labels: Labels, value: number, suffix?: string];

export interface Metric {
  /** Without `hearth_`. */
  readonly name: string;
  readonly help: string;
  readonly type: "counter" | "gauge" | "histogram";
  readonly samples: readonly Sample[];
}

type Values = number | readonly Sample[];

export function counter(name: string, help: string, values: Values): Metric {
  return { ...gauge(`${name}_total`, help, values), type: "counter" };
}

export function gauge(name: string, help: string, values: Values): Metric {
  return {
    name,
    help,
    type: "gauge",
    samples: typeof values === "number" ? [[{}, values]] : values,
  };
}

/** A label's values come from the settings or a fixed list, and never from the network. */
export function by(label: string, values: Readonly<Record<string, number>>): Sample[] {
  return Object.entries(values).map(([key, value]) => [{ [label]: key }, value]);
}

export function durations(name: string, help: string, milliseconds: Histogram): Metric {
  const { bounds, counts, sum } = milliseconds;
  let total = 0;
  const buckets = counts.map((count, index): Sample => {
    const le = formatNumber((bounds[index] ?? Infinity) / 1000);
    return [{ le }, (total += count), "_bucket"];
  });
  const samples: Sample[] = [...buckets, [{}, sum / 1000, "_sum"], [{}, total, "_count"]];
  return { name: `${name}_seconds`, help, type: "histogram", samples };
}

export function exposition(metrics: readonly Metric[]): string {
  return metrics
    .flatMap(({ name, help, type, samples }) => [
      `# HELP hearth_${name} ${help}\n`,
      `# TYPE hearth_${name} ${type}\n`,
      ...samples.map(
        ([labels, value, suffix = ""]) =>
          `hearth_${name}${suffix}${formatLabels(labels)} ${formatNumber(value)}\n`,
      ),
    ])
    .join("");
}

function formatLabels(labels: Labels): string {
  const pairs = Object.entries(labels).map(
    ([name, value]) => `${name}="${value.replace(/["\\]/g, "\\$&").replaceAll("\n", "\\n")}"`,
  );
  return pairs.length > 0 ? `{${pairs.join(",")}}` : "";
}

function formatNumber(value: number): string {
  return value === Infinity ? "+Inf" : String(value);
}
