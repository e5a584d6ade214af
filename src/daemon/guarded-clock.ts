import { traceOf } from "../core/errors.js";
import type { Clock, Log } from "../core/platform.js";
import { type SystemPlatform, systemPlatform } from "../net/system.js";

/** What every daemon runs on. */
export function guardedPlatform(log: Log): SystemPlatform {
  const system = systemPlatform(log);
  return { ...system, clock: guardedClock(system.clock, log) };
}

/** One timer must not take the daemon down, even if it has found a fault of ours. */
export function guardedClock(clock: Clock, log: Log): Clock {
  const run = (action: () => void): void => {
    try {
      action();
    } catch (error) {
      log.error(`Cannot finish a timed task: ${traceOf(error)}`);
    }
  };
  return { ...clock, after: (delayMs, action) => clock.after(delayMs, () => run(action)) };
}
