import { once } from "node:events";
import { createServer } from "node:http";
import { Counter, Gauge, Registry } from "prom-client";
import { type Endpoint, formatHost } from "../core/endpoint.js";
import type { Stop } from "../core/platform.js";
import type { Figures } from "../farm/notes.js";
import type { FarmStatus } from "../farm/status.js";
import type { NodeStatus } from "./farm-daemon.js";

const COUNTERS: [keyof Figures, string, string][] = [
  ["queries", "queries_total", "Queries from this node's clients."],
  ["forwarded", "forwarded_total", "Queries and questions sent to their home nodes."],
  ["taken", "taken_total", "Queries and questions answered for other nodes."],
  ["resolutions", "resolutions_total", "Questions that this node has resolved upstream."],
  [
    "fallbacks",
    "fallbacks_total",
    "Requests that their home has declined, or has not answered in time.",
  ],
  ["copies", "copies_total", "Answers that other nodes have sent unasked."],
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

/** Serves `/metrics`, for Prometheus. Rejects if the port cannot be had. */
export async function serveMetrics(local: Endpoint, status: () => NodeStatus): Promise<Stop> {
  const server = createServer(
    { requestTimeout: 5000, headersTimeout: 5000 },
    ({ method, url = "" }, response) => {
      if (!/^\/metrics($|\?)/.test(url)) return void response.writeHead(404).end();
      if (method !== "GET" && method !== "HEAD")
        return void response.writeHead(405, { allow: "GET, HEAD" }).end();
      const registry = registryOf(status());
      void registry
        .metrics()
        .then((text) =>
          response.writeHead(200, { "content-type": registry.contentType }).end(text),
        );
    },
  );
  server.maxConnections = 64;
  await once(server.listen(local.port, formatHost(local)), "listening");
  server.on("error", () => undefined);
  return () => server.close().closeAllConnections();
}

function registryOf({ members, refused, totals, messages, etcd }: NodeStatus): Registry {
  const registry = new Registry();
  const about = (
    name: string,
    help: string,
    ...labelNames: string[]
  ): ConstructorParameters<typeof Gauge>[0] & { collect?: never } => ({
    name: `hearth_farm_${name}`,
    help,
    labelNames,
    registers: [registry],
  });
  const own = members[0]?.figures;
  for (const [key, name, help] of COUNTERS) new Counter(about(name, help)).inc(own?.[key] ?? 0);
  new Counter(about("cpu_seconds_total", "Processor time that this node has used.")).inc(
    (own?.cpuMs ?? 0) / 1000,
  );
  for (const [key, name, help] of GAUGES) new Gauge(about(name, help)).set(totals[key] ?? NaN);

  const states = new Gauge(about("members", "Nodes, as this one sees them.", "state"));
  for (const state of ["active", "leaving", "silent"])
    states.set({ state }, members.filter((member) => member.state === state).length);
  states.set({ state: "refused" }, refused.length);
  new Gauge(about("etcd_connected", "1 while this node is enrolled in etcd.")).set(
    Number(etcd?.connected ?? false),
  );

  new Counter(about("sent_datagrams_total", "Datagrams to other nodes.")).inc(messages.datagrams);
  new Counter(about("sent_notes_total", "The notes in those.")).inc(messages.notes);
  const dropped = new Counter(
    about("refused_datagrams_total", "Datagrams that were not taken.", "reason"),
  );
  for (const reason of ["forged", "replayed", "stale"] as const)
    dropped.inc({ reason }, messages[reason]);
  return registry;
}
