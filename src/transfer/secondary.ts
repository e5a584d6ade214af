import type { Endpoint } from "../core/endpoint.js";
import type { Name } from "../dns/name.js";
import type { TsigKey } from "../dnssec/tsig.js";

/** A server that may copy some zones. It has to come from its address and sign with its key. */
export interface Secondary {
  /** The port is where it takes NOTIFY. */
  readonly endpoint: Endpoint;
  readonly key: TsigKey;
  readonly zones: readonly Name[];
  readonly isNotified: boolean;
}

export function follows({ zones }: Secondary, apex: Name): boolean {
  return zones.some((zone) => zone.equals(apex));
}
