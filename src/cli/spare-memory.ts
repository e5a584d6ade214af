/** Keeps V8's heap small. Its limits cannot be set once Node runs, but its rates of growth can. */
import { PerformanceObserver } from "node:perf_hooks";
import { getHeapSpaceStatistics, setFlagsFromString } from "node:v8";

/** It doubles, so it stops at 4 MiB. With less, queries outlive it, and a miss costs up to three times as much. */
const ENOUGH_YOUNG_BYTES = 3 << 20;

/** Call it before a daemon is loaded, which would itself grow the heap. */
export function spareMemory(): void {
  // After one burst V8 would grow its young generation by tens of megabytes.
  setYoungGrowth(1);
  // Its old generation would grow to four times what is in use before it was collected.
  setFlagsFromString("--heap-growing-percent=20");
}

/** From now on the young generation may grow to enough, and again whenever V8 has shrunk it at rest. */
export function makeRoomForQueries(): void {
  let factor = 1;
  new PerformanceObserver(() => {
    const wanted = youngBytes() < ENOUGH_YOUNG_BYTES ? 2 : 1;
    if (wanted !== factor) setYoungGrowth(wanted);
    factor = wanted;
  }).observe({ type: "gc" });
}

function setYoungGrowth(factor: number): void {
  setFlagsFromString(`--semi-space-growth-factor=${factor}`);
}

function youngBytes(): number {
  const young = getHeapSpaceStatistics().find(({ space_name }) => space_name === "new_space");
  return young ? young.space_used_size + young.space_available_size : 0;
}
