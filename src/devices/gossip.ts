import type { Lease } from "../dhcp/lease.js";
import type { Label } from "../dns/name.js";
import type { Identity } from "./device.js";
import type { FoundAddress } from "./slaac/dossier.js";

/** What the router that granted a lease has made of it. Every other router goes by that. */
export interface Word {
  /** Absent if the lease gives no name. */
  readonly naming?: {
    readonly identity: Identity;
    readonly label: Label;
    readonly namedAt: number;
  };
  readonly found: readonly FoundAddress[];
}

/** What the roster hears from the home's other routers, and tells them. */
export interface Gossip {
  /** Nothing for a lease that is this router's to name. */
  wordOn(lease: Lease): Word | undefined;
  /** In home time. */
  namedAt(lease: Lease, label: Label): number;
  /** The lease, its name or its addresses may have changed, or it has ended. */
  tell(lease: Lease): void;
}
