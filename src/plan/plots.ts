/** Plots as SVG, which need no script. Their colours are the page's. */
import { printable } from "../core/bytes.js";

const [WIDTH, HEIGHT] = [720, 320];
const MARGIN = { left: 56, right: 24, top: 12, bottom: 44 };

export interface Series {
  readonly name: string;
  readonly points: readonly (readonly [x: number, y: number])[];
}

export function escapeHtml(text: string): string {
  return printable(text).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

/** The x axis goes by powers. */
export function linePlot(all: readonly Series[], xLabel: string, yLabel: string): string {
  const points = all.flatMap((series) => series.points);
  const xs = [...new Set(points.map(([x]) => x))].sort((a, b) => a - b);
  const [least, most] = [Math.log(xs[0] ?? 1), Math.log(xs.at(-1) ?? 1)];
  const xOf = (x: number): number =>
    round(
      MARGIN.left +
        ((WIDTH - MARGIN.left - MARGIN.right) * (Math.log(x) - least)) / (most - least || 1),
    );
  const { yOf, axis } = yAxis(
    points.map(([, y]) => y),
    yLabel,
  );

  let lastLabelAt = -Infinity;
  const labels = xs
    .filter((x) => xOf(x) - lastLabelAt >= 56 && (lastLabelAt = xOf(x)) > 0)
    .map((x) => below(xOf(x), 18, x.toLocaleString("en")));
  const lines = all.map(({ name, points }, index) => {
    const dots = points.map(
      ([x, y]) =>
        `<circle cx="${xOf(x)}" cy="${yOf(y)}" r="3">${tip(`${name}, ${x}: ${round(y)}`)}</circle>`,
    );
    return `<g class="s${index}"><polyline points="${points.map(([x, y]) => `${xOf(x)},${yOf(y)}`).join(" ")}"/>${dots.join("")}</g>`;
  });
  return figure(
    [axis, ...labels, below(WIDTH / 2, 38, xLabel), ...lines],
    all,
    `${yLabel}, by ${xLabel}`,
  );
}

export function barPlot(
  groups: readonly string[],
  all: readonly { readonly name: string; readonly values: readonly number[] }[],
  yLabel: string,
): string {
  const { yOf, axis } = yAxis(
    all.flatMap(({ values }) => values),
    yLabel,
  );
  const groupWidth = (WIDTH - MARGIN.left - MARGIN.right) / groups.length;
  const barWidth = round(groupWidth / (all.length + 1));
  const bars = all.flatMap(({ name, values }, index) =>
    values.map((value, group) => {
      const x = round(MARGIN.left + groupWidth * group + barWidth * (index + 0.5));
      return `<rect class="s${index}" x="${x}" y="${yOf(value)}" width="${barWidth - 2}" height="${round(yOf(0) - yOf(value))}">${tip(`${name}: ${round(value)}`)}</rect>`;
    }),
  );
  const labels = groups.map((name, group) =>
    below(MARGIN.left + groupWidth * (group + 0.5), 18, name),
  );
  return figure([axis, ...labels, ...bars], all, yLabel);
}

function yAxis(
  values: readonly number[],
  label: string,
): { yOf: (y: number) => number; axis: string } {
  const highest = Math.max(...values) || 1;
  const unit = 10 ** Math.floor(Math.log10(highest / 5));
  const step = unit * ([1, 2, 5].find((factor) => highest <= 5 * factor * unit) ?? 10);
  const steps = Math.ceil(highest / step);
  const yOf = (y: number): number =>
    round(HEIGHT - MARGIN.bottom - ((HEIGHT - MARGIN.top - MARGIN.bottom) * y) / (steps * step));
  const ticks = Array.from({ length: steps + 1 }, (_, index) =>
    Number((index * step).toPrecision(3)),
  ).map(
    (y) =>
      `<path d="M${MARGIN.left} ${yOf(y)}H${WIDTH - MARGIN.right}"/><text x="${MARGIN.left - 8}" y="${yOf(y) + 4}" text-anchor="end">${y}</text>`,
  );
  const title = `<text transform="translate(12 ${(HEIGHT - MARGIN.bottom) / 2}) rotate(-90)" text-anchor="middle">${escapeHtml(label)}</text>`;
  return { yOf, axis: ticks.join("") + title };
}

function below(x: number, distance: number, text: string): string {
  return `<text x="${round(x)}" y="${HEIGHT - MARGIN.bottom + distance}" text-anchor="middle">${escapeHtml(text)}</text>`;
}

function tip(text: string): string {
  return `<title>${escapeHtml(text)}</title>`;
}

function figure(
  parts: readonly string[],
  series: readonly { readonly name: string }[],
  label: string,
): string {
  const legend = series.map(
    ({ name }, index) => `<span><b class="s${index}">■</b> ${escapeHtml(name)}</span>`,
  );
  return `<figure><svg viewBox="0 0 ${WIDTH} ${HEIGHT}" role="img" aria-label="${escapeHtml(label)}">${parts.join("")}</svg><figcaption>${legend.join(" ")}</figcaption></figure>`;
}

function round(value: number): number {
  return Math.round(10 * value) / 10;
}
