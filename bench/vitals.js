// Preloaded into a daemon. At each SIGUSR2 it collects garbage and prints what the process holds.
import { readdirSync } from "node:fs";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";

/** What other preloads count. */
export const gauges = {};

setFlagsFromString("--expose-gc");
const collectGarbage = runInNewContext("gc");

process.on("SIGUSR2", () => {
  collectGarbage();
  // Buffers are freed, and the end of a timer is told, a turn later.
  setImmediate(() => {
    collectGarbage();
    const { heapUsed, external, rss } = process.memoryUsage();
    const vitals = {
      heapMb: (heapUsed + external) / 1e6,
      residentMb: rss / 1e6,
      descriptors: readdirSync("/proc/self/fd").length,
      ...Object.fromEntries(Object.entries(gauges).map(([name, read]) => [name, read()])),
    };
    console.error(`vitals ${JSON.stringify(vitals)}`);
  });
});
