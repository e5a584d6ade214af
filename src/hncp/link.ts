import type { ByteString } from "../core/bytes.js";
import type { Datagram } from "../core/datagram.js";
import type { Stream } from "../core/network.js";
import type { Platform } from "../core/platform.js";
import type { Dncp } from "../dncp/dncp.js";
import type { Identity } from "../dncp/message.js";
import type { Trunk } from "./trunk.js";

/** The router, as each of its links sees it. */
export interface Router {
  readonly platform: Platform;
  readonly dncp: Dncp;
  readonly trunkType: number;
  /** Whether both publish the peering on this endpoint, and both run Hearth. */
  isFellow(neighbour: Identity, endpoint: number): boolean;
  onTrunk(trunk: Trunk): void;
}

/** HNCP on one interface. All that it is given has come from a link-local address there. */
export interface Link {
  receive(datagram: Datagram, by: "unicast" | "multicast"): void;
  accept(stream: Stream): void;
  /** The nodes have changed. */
  review(): void;
  /** Trust has changed. */
  retry?(): void;
  /** This node's identifier has changed, so the neighbours know it by the wrong one. */
  hangUp(): void;
  close(): void;
}

/** The higher node calls, and the lower one only if that has not happened by now. */
const DEFERENCE_MS = 300;

export function dialDelayMs(own: ByteString, other: ByteString): number {
  return own > other ? 0 : DEFERENCE_MS;
}
