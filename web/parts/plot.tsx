import type { VNode } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import uPlot from "uplot";
import { Cell, useCell } from "../cell.js";
import { sum, timeOfDay } from "../words.js";

export interface Series {
  readonly label: string;
  /** Both a class and a custom property in the styles. */
  readonly colour: "blue" | "green" | "amber" | "violet" | "red" | "grey";
  readonly values: readonly (number | null)[];
  /** What the legend says while nothing is pointed at. */
  readonly summary: number | null;
}

export interface PlotProps {
  label: string;
  /** Bars are stacked. */
  shape: "bars" | "lines";
  times: readonly number[];
  stepSeconds: number;

  series: readonly Series[];
  format: (value: number) => string;
}

const HEIGHT = 190;
const SHORTEST_SECONDS = 300;
const COMPACT = new Intl.NumberFormat("en", { notation: "compact" });
const TIME_STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720].map((minutes) => minutes * 60);
const WHOLE_STEPS = [0, 1, 2, 3, 4, 5, 6, 7].flatMap((n) => [1, 2, 5].map((m) => m * 10 ** n));

// A canvas does not follow the styles, so it is drawn afresh when they change.
const darkness = matchMedia("(prefers-color-scheme: dark)");
const isDark = new Cell(darkness.matches);
darkness.addEventListener("change", ({ matches }) => isDark.set(matches));

export function Plot(props: PlotProps): VNode {
  const { label, series, times, format } = props;
  const frame = useRef<HTMLDivElement>(null);
  const plot = useRef<uPlot>(null);
  const [pointed, point] = useState<number | null>(null);
  const dark = useCell(isDark);

  useEffect(() => {
    const element = frame.current;
    if (!element) return undefined;
    const drawn = (plot.current = new uPlot(
      optionsOf(props, element, point),
      dataOf(props),
      element,
    ));
    const observer = new ResizeObserver(() =>
      drawn.setSize({ width: element.clientWidth, height: HEIGHT }),
    );
    observer.observe(element);
    return () => {
      observer.disconnect();
      drawn.destroy();
    };
  }, [dark]);
  useEffect(() => plot.current?.setData(dataOf(props)), [times]);

  const time = pointed === null ? undefined : times[pointed];
  return (
    <figure class="plot">
      <div ref={frame} role="img" aria-label={`A plot of ${label}`} />
      <figcaption>
        {series.map(({ label, colour, values, summary }) => {
          const value = pointed === null ? summary : (values[pointed] ?? null);
          return (
            <span key={label} class={`key ${colour}`}>
              {label} <strong>{value === null ? "–" : format(value)}</strong>
            </span>
          );
        })}
        {time !== undefined && <time>{timeOfDay(time * 1000)}</time>}
      </figcaption>
    </figure>
  );
}

/** The last series comes first, since in a stack the tallest has to be painted first. */
function dataOf({ shape, times, series, stepSeconds }: PlotProps): uPlot.AlignedData {
  const heights = series.map(({ values }, level) =>
    values.map((value, at) =>
      shape === "bars"
        ? sum(series.slice(0, level + 1).map((each) => each.values[at] ?? 0))
        : value,
    ),
  );
  // The last step may be short, and would then make every bar thin.
  const steps = times.map((_, at) => (times[0] ?? 0) + at * stepSeconds);
  return [steps, ...heights.reverse()];
}

/** With room for half a bar at each end, and no less than a few minutes just after a start. */
function timeRange(times: ArrayLike<number>): [number, number] {
  const [first = 0, last = 0] = [times[0], times[times.length - 1]];
  const margin = Math.max(5, (last - first) / Math.max(1, times.length - 1) / 2);
  return [Math.min(first - margin, last - SHORTEST_SECONDS), last + margin];
}

function optionsOf(
  { shape, series }: PlotProps,
  element: HTMLElement,
  onPoint: (index: number | null) => void,
): uPlot.Options {
  const style = getComputedStyle(element);
  const paint = (name: string): string => style.getPropertyValue(`--${name}`);
  const axis = { stroke: paint("quiet"), font: `12px ${style.fontFamily}`, ticks: { show: false } };
  const bars = uPlot.paths.bars?.({ size: [0.72, 28] });
  return {
    width: element.clientWidth,
    height: HEIGHT,
    padding: [10, 24, 0, 0],
    legend: { show: false },
    cursor: { y: false, points: { show: false }, drag: { x: false, y: false } },
    hooks: { setCursor: [({ cursor }) => onPoint(cursor.idx ?? null)] },
    scales: {
      x: { range: ({ data: [times] }) => timeRange(times) },
      y: { range: (_, __, most) => [0, Math.max(4, most * 1.1)] },
    },
    axes: [
      {
        ...axis,
        size: 28,
        space: 80,
        incrs: TIME_STEPS,
        grid: { show: false },
        values: (_, ticks) => ticks.map((tick) => timeOfDay(tick * 1000)),
      },
      {
        ...axis,
        size: 42,
        space: 36,
        incrs: WHOLE_STEPS,
        grid: { stroke: paint("line"), width: 1 },
        values: (_, ticks) => ticks.map((tick) => COMPACT.format(tick)),
      },
    ],
    series: [
      {},
      ...series.toReversed().map(({ colour }): uPlot.Series =>
        shape === "bars"
          ? { fill: paint(colour), width: 0, paths: bars, points: { show: false } }
          : {
              stroke: paint(colour),
              width: 2,
              points: { size: 5, space: 4, fill: paint(colour) },
            },
      ),
    ],
  };
}
