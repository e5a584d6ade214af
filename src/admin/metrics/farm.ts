import type { FarmNode } from "../../farm/node.js";
import type { Figures } from "../../farm/notes.js";
import { type FarmStatus, farmStatusOf } from "../../farm/status.js";
import { answeringMetrics } from "./answering.js";
import { by, counter, gauge, type Metric } from "./exposition.js";

const COUNTERS: [keyof Figures, string][] = [
  ["queries", "Queries from this node's clients."],
  ["forwarded", "Queries and questions sent to their home nodes."],
  ["taken", "Queries and questions answered for other nodes."],
  ["resolutions", "Questions that this node has resolved upstream."],
  ["fallbacks", "Requests that their home has declined, or has not answered in time."],
  ["copies", "Answers that other nodes have sent unasked."],
];

const GAUGES: [keyof FarmStatus["totals"], string, string][] = [
  ["head", "head_names", "Names that the farm keeps fresh on every node."],
  ["hitRate", "hit_ratio", "The share of the farm's queries that needed no upstream."],
  ["localRate", "local_ratio", "The share of the farm's queries that needed no other node."],
  [
    "querySpread",
    "query_spread_ratio",
    "The most queries that a node has answered, less the fewest, over the mean.",
  ],
  ["resolutionSpread", "resolution_spread_ratio", "The same, of resolutions."],
];

export function farmMetrics(node: FarmNode, isEnrolled: boolean): Metric[] {
  const { members, refused, totals, messages } = farmStatusOf(node);
  const { datagrams, notes, forged, replayed, stale } = messages;
  const own = members[0]?.figures;
  const states = ["active", "leaving", "silent"].map(
    (state) => [{ state }, members.filter((member) => member.state === state).length] as const,
  );
  return [
    ...answeringMetrics(node.service, node.resolver),
    ...COUNTERS.map(([key, help]) => counter(`farm_${key}`, help, own?.[key] ?? 0)),
    counter(
      "farm_cpu_seconds",
      "Processor time that this node has used.",
      (own?.cpuMs ?? 0) / 1000,
    ),
    ...GAUGES.map(([key, name, help]) => gauge(`farm_${name}`, help, totals[key] ?? NaN)),
    gauge("farm_members", "Nodes, as this one sees them.", [
      ...states,
      [{ state: "refused" }, refused.length],
    ]),
    gauge("farm_etcd_connected", "1 while this node is enrolled in etcd.", Number(isEnrolled)),
    counter("farm_sent_datagrams", "Datagrams to other nodes.", datagrams),
    counter("farm_sent_notes", "The notes in those.", notes),
    counter(
      "farm_refused_datagrams",
      "Datagrams that were not taken.",
      by("reason", { forged, replayed, stale }),
    ),
  ];
}
