// Preloaded into the soak's daemon. It counts timers, and each SIGWINCH makes its date jump.
import { createHook } from "node:async_hooks";
import { setFlagsFromString } from "node:v8";
import { gauges } from "../vitals.js";

const DAY_MS = 86_400_000;

/** On a year, back a month, back to the 1970s as with no clock battery, and right again. */
const SKEWS_MS = [400 * DAY_MS, -30 * DAY_MS, DAY_MS - Date.now(), 0];

// V8 goes on compiling seldom-run functions throughout a soak. Without that, what grows can only be data.
if (process.env.SOAK_JIT === "off")
  for (const flag of ["--no-opt", "--no-sparkplug"]) setFlagsFromString(flag);

// `process.getActiveResourcesInfo` would miss the timers that do not keep Node alive.
const timers = new Set();
createHook({
  init: (id, type) => void (type === "Timeout" && timers.add(id)),
  destroy: (id) => void timers.delete(id),
}).enable();
gauges.timers = () => timers.size;

let [jumps, skewMs] = [0, 0];
process.on("SIGWINCH", () => (skewMs = SKEWS_MS[jumps++ % SKEWS_MS.length]));

const trueNow = Date.now;
Date.now = () => trueNow() + skewMs;
globalThis.Date = new Proxy(Date, {
  construct: (target, args, newTarget) =>
    Reflect.construct(target, args.length > 0 ? args : [Date.now()], newTarget),
});
