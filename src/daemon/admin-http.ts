import { createServer } from "node:http";
import type { Socket } from "node:net";
import { getRequestListener } from "@hono/node-server";
import { appOf } from "../admin/app.js";
import { gauge, counter, type Metric } from "../admin/metrics/exposition.js";
import type { Site } from "../admin/site.js";
import type { Log } from "../core/platform.js";
import { VERSION } from "./version.js";

const LIMITS = {
  requestTimeout: 10_000,
  headersTimeout: 10_000,
  connectionsCheckingInterval: 2000,
};
const IDLE_MS = 60_000;

/** Gives what speaks HTTP on a connection that has been let in. */
export function serveHttp(site: Site, log: Log): (socket: Socket) => void {
  const metrics = (): Metric[] => [...site.metrics(), ...processMetrics()];
  const app = appOf({ ...site, metrics }, VERSION, log);
  const listener = getRequestListener(app.fetch, { overrideGlobalObjects: false });
  const server = createServer(LIMITS, (request, response) => void listener(request, response));
  server.timeout = IDLE_MS;
  // Node holds requests to their time limits only once it has heard this.
  server.emit("listening");
  return (socket) => server.emit("connection", socket);
}

function processMetrics(): Metric[] {
  const { user, system } = process.cpuUsage();
  return [
    gauge("build_info", "Always 1.", [[{ version: VERSION }, 1]]),
    gauge("uptime_seconds", "Time since Hearth started.", process.uptime()),
    gauge("resident_memory_bytes", "Memory that Hearth holds.", process.memoryUsage.rss()),
    counter("cpu_seconds", "Processor time that Hearth has used.", (user + system) / 1e6),
  ];
}
