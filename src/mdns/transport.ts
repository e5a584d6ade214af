import type { Address, Family } from "../core/address.js";
import type { Endpoint } from "../core/endpoint.js";

/** How a querier and a responder reach their link. */
export interface LinkTransport {
  readonly families: readonly Family[];
  /** The most that goes out without IP fragments, which can crash a Chromecast. */
  readonly packetBytes: number;
  /** To the group, unless a neighbour is named. */
  send(family: Family, packet: Uint8Array, to?: Endpoint): void;
  /** Whether the address is this machine's, and so another program's here. */
  isOwn(address: Address): boolean;
  /** Whether a unicast packet to the address would stay on the link. */
  isNeighbour(address: Address): boolean;
}

export type QueryTransport = Omit<LinkTransport, "isNeighbour">;
