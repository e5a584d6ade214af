import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { useResource } from "../api/resources.js";
import type { Statistics } from "../api/shapes.js";
import { barsOf } from "../bars.js";
import { Card, Empty, Page, When } from "../parts/layout.js";
import { Plot, type Series } from "../parts/plot.js";
import { count, duration, figure, milliseconds, sum } from "../words.js";
import { OUTCOMES, RecentQueriesCard } from "./recent-queries.js";

const SPANS = [
  { name: "hour", label: "Last hour" },
  { name: "day", label: "Last 24 hours" },
] as const;

export function ActivityPage(): VNode {
  const [span, setSpan] = useState<(typeof SPANS)[number]>(SPANS[0]);
  const statistics = useResource("/statistics", [["span", span.name]]);
  const switcher = (
    <div class="segments" role="group" aria-label="Span">
      {SPANS.map((each) => (
        <button key={each.name} aria-pressed={each === span} onClick={() => setSpan(each)}>
          {each.label}
        </button>
      ))}
    </div>
  );
  return (
    <Page title="Activity" about="What is being looked up, and how it goes." tools={switcher}>
      <When loaded={statistics}>{(value) => <Plots {...value} />}</When>
      <RecentQueriesCard />
    </Page>
  );
}

function totalled(label: string, colour: Series["colour"], values: readonly number[]): Series {
  return { label, colour, values, summary: sum(values) };
}

function latest(label: string, colour: Series["colour"], values: Series["values"]): Series {
  return { label, colour, values, summary: values.findLast((value) => value !== null) ?? null };
}

function Plots(props: Statistics): VNode {
  const { queries, cachedAnswers, latencyMs, dnssec, times, stepSeconds } = props;
  const { merge, ...steps } = barsOf(times, stepSeconds);
  const bars = { shape: "bars", format: figure, ...steps } as const;
  const curves = { shape: "lines", times, stepSeconds } as const;
  const total = sum(Object.values(queries).map(sum));
  if (total === 0) {
    return (
      <div class="card">
        <Empty icon="pulse" title="No queries in this time">
          Make this router your devices’ DNS server, in your DHCP server’s settings or by letting
          Hearth run DHCP.
        </Empty>
      </div>
    );
  }
  const outcomes = (Object.keys(OUTCOMES) as (keyof typeof OUTCOMES)[]).map((outcome) =>
    totalled(OUTCOMES[outcome].label, OUTCOMES[outcome].colour, merge(queries[outcome])),
  );
  const [hits, misses] = [sum(queries.cached), sum(queries.resolved)];
  const hitRate = Math.round((100 * hits) / Math.max(1, hits + misses));
  return (
    <>
      <Card
        title="Queries"
        about={`${count(total, "query", "queries")}, in steps of ${duration(bars.stepSeconds)}.`}
      >
        <Plot {...bars} label="queries" series={outcomes} />
      </Card>
      <div class="plots">
        <Card title="Cache" about={`${hitRate}% of lookups came from it.`}>
          <Plot
            {...curves}
            label="the cache’s size"

            format={figure}
            series={[latest("Answers kept", "green", cachedAnswers)]}
          />
        </Card>
        <Card title="Latency" about="Milliseconds, for those that wait.">
          <Plot
            {...curves}
            label="latency"

            format={milliseconds}
            series={[
              latest("Median", "blue", latencyMs.median),
              latest("Slowest 5%", "amber", latencyMs.slow),
            ]}
          />
        </Card>
        <Card title="DNSSEC" about="No device gets a bogus answer.">
          <Plot
            {...bars}
            label="DNSSEC results"
            series={[
              totalled("Secure", "green", merge(dnssec.secure)),
              totalled("Unsigned", "grey", merge(dnssec.insecure)),
              totalled("Bogus", "red", merge(dnssec.bogus)),
            ]}
          />
        </Card>
      </div>
    </>
  );
}
