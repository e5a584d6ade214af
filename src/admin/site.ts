/** What a role shows over HTTP. */
import type { Health } from "./health.js";
import type { Metric } from "./metrics/exposition.js";
import type { Operation } from "./operation.js";

export interface Site {
  health(): Health;
  metrics(): readonly Metric[];
  /** Absent for a role that has only the two above. */
  readonly dashboard?: Dashboard;
}

export interface Dashboard {
  readonly operations: readonly Operation[];
  /** What it may be called, beside its addresses and `localhost`. In lower case. */
  hostNames(): readonly string[];
  token(): string;
  /** A built file of the pages, by its path. */
  file(path: string): Promise<Uint8Array<ArrayBuffer> | undefined>;
}
