/** A plan in words, as a table, and as a page that loads nothing. */
import { percent } from "../core/percent.js";
import { type Forecast, MAX_NODES, type Plan } from "./plan.js";
import { barPlot, escapeHtml, linePlot, type Series } from "./plots.js";

const COLOURS = [
  "#0072b2",
  "#e69f00",
  "#009e73",
  "#cc79a7",
  "#56b4e9",
  "#8c6d31",
  "#d55e00",
  "#888888",
];

const STYLE = `
:root { color-scheme: light dark; font: 16px/1.5 system-ui, sans-serif }
body { max-width: 60rem; margin: 2rem auto; padding: 0 1rem }
.wide { overflow-x: auto } table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: 14px }
th, td { padding: .3rem .6rem; text-align: right; border-bottom: 1px solid #8884; white-space: nowrap } tr > :first-child { text-align: left }
figure { margin: 0; max-width: 48rem } figcaption span { margin-right: 1rem; white-space: nowrap }
text { fill: currentColor; font-size: 12px } path { stroke: #8884 }
rect, circle { fill: currentColor } polyline { fill: none; stroke: currentColor; stroke-width: 2 }
${COLOURS.map((colour, index) => `.s${index} { color: ${colour} }`).join(" ")}`;

const whole = (value: number): string => Math.round(value).toLocaleString("en");
const brief = (value: number): string => String(Number(value.toPrecision(3)));

export function summaryOf({ traffic, layout, head }: Plan): string[] {
  const { queries, questions, seconds, hasClients } = traffic;
  const share = head.candidates.find(({ size }) => size === head.size)?.share ?? 1;
  const limit = hasClients
    ? "as even as balancing by address does"
    : `within ${percent(head.limit.queries)} of even`;
  return [
    `${whole(queries)} queries for ${whole(questions)} questions in ${brief(seconds)} s, which is ${whole(queries / seconds)} a second.`,
    ...(hasClients ? [] : ["The clients are not known, so each query goes to a node at random."]),
    `X is ${whole(head.size)}, with ${percent(share)} of the queries. It ${head.meetsLimit ? "is the least that leaves" : "comes nearest to leaving"} the rest ${limit}.`,
    `This is for ${layout.nodes} nodes and a head of ${whole(layout.headSize)}. The nodes needed keep the busiest under ${whole(100 * layout.nodeCpu)}% of a core.`,
  ];
}

export function tableOf({ strategies }: Plan): string[][] {
  return [
    [
      "Strategy",
      "µs a query",
      "By the model",
      "Ratio",
      "Cores",
      "Hits",
      "Local",
      "Query spread",
      "Resolution spread",
      "Nodes needed",
    ],
    ...strategies.map((each) => [
      each.strategy,
      ...[each.cpuMicroseconds, each.model.cpuMicroseconds, each.ratio, each.cores].map(brief),
      ...[each.hitRate, each.localRate, each.querySpread, each.resolutionSpread].map(percent),
      String(each.nodesNeeded ?? `over ${MAX_NODES}`),
    ]),
  ];
}

export function pageOf(plan: Plan, source: string): string {
  const [heading = [], ...rows] = tableOf(plan);
  const row = (tag: string, cells: readonly string[]): string =>
    `<tr>${cells.map((cell) => `<${tag}>${escapeHtml(cell)}</${tag}>`).join("")}</tr>`;
  const title = escapeHtml(`A farm for ${source}`);
  return `<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>${title}</title><style>${STYLE}</style>
<h1>${title}</h1>
<p>${summaryOf(plan).map(escapeHtml).join(" ")}</p>
<div class="wide"><table>${row("th", heading)}${rows.map((cells) => row("td", cells)).join("\n")}</table></div>
<p>These are simulated, from ${brief(plan.layout.costs.hit)} µs for a hit and ${brief(plan.layout.costs.resolution)} µs for a resolution. The model undercounts resolutions for passive, active and replicate. Go by the replay.</p>
${Object.entries(plotsOf(plan))
  .map(([caption, plot]) => `<h2>${caption}</h2>\n${plot}`)
  .join("\n")}
</html>
`;
}

function plotsOf({ strategies, traffic, head }: Plan): Record<string, string> {
  const names = strategies.map(({ strategy }) => strategy);
  const bars = (
    name: string,
    valueOf: (each: Forecast) => number,
  ): { name: string; values: number[] } => ({ name, values: strategies.map(valueOf) });
  const curves = strategies.map(({ strategy, curve = [] }) => ({
    name: strategy,
    points: curve.map(({ nodes, cpuMicroseconds }) => [nodes, cpuMicroseconds] as const),
  }));
  const dispersions = (["queries", "resolutions"] as const).flatMap((key): Series[] => [
    {
      name: `The tail's ${key}`,
      points: head.candidates.map((each) => [each.size, 100 * each[key]]),
    },
    {
      name: `The limit for ${key}`,
      points: head.candidates.map(({ size }) => [size, 100 * head.limit[key]]),
    },
  ]);
  const popularity: Series = {
    name: "Queries",
    points: traffic.popularity.map(({ size, share }) => [size, 100 * share]),
  };
  return {
    CPU: barPlot(
      names,
      [
        bars("Replay", (each) => each.cpuMicroseconds),
        bars("Model", (each) => each.model.cpuMicroseconds),
      ],
      "µs a query",
    ),
    "CPU as the farm grows": linePlot(curves, "nodes", "µs a query"),
    Spread: barPlot(
      names,
      [
        bars("Queries", (each) => 100 * each.querySpread),
        bars("Resolutions", (each) => 100 * each.resolutionSpread),
      ],
      "% of the mean",
    ),
    Popularity: linePlot([popularity], "the most popular questions", "% of queries"),
    "Picking X": linePlot(dispersions, "X", "dispersion, %"),
  };
}
