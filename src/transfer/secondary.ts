import type { Endpoint } from "../core/endpoint.js";
import type { Name } from "../dns/name.js";
import type { TsigKey } from "../dnssec/tsig.js";

/** A server that may copy some zones. It has to come from its address and sign with its key. */
export interface Secondary {
  /** The port is where it takes NOTIFY. */
  readonly endpoint: Endpoint;
  readonly key: TsigKey;
  readonly zones: readonly Name[];
  /** It may also have every zone that is held for somebody else. */
  readonly followsCopies?: boolean;
  readonly isNotified: boolean;
}

export function follows({ zones, followsCopies = false }: Secondary, apex: Name): boolean {
  return followsCopies || zones.some((zone) => zone.equals(apex));
}
