import { setFlagsFromString } from "node:v8";

/** Trades some speed for a small heap. Call it before loading a daemon, which is itself such a burst. */
export function spareMemory(): void {
  // After one burst of queries V8 would grow its young generation by tens of megabytes, and keep it.
  setFlagsFromString("--semi-space-growth-factor=1");
  // Its old generation would grow to four times what is in use before it was collected.
  setFlagsFromString("--heap-growing-percent=20");
}
