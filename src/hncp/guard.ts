import type { Endpoint } from "../core/endpoint.js";
import type { Handshake, Stream } from "../core/network.js";
import type { Stop } from "../core/stop.js";
import type { Tlv } from "../dncp/tlv.js";

/** Lets only trusted routers through (RFC 7787 §8). It closes a stream when the trust in its peer ends. */
export interface Guard {
  /** What it has to say in this node's data. */
  readonly tlvs: readonly Tlv[];
  /** Its TLVs have changed, or a router that was turned away may now be let in. */
  onChange: () => void;
  /** @param tlvs Those of every other reachable node. */
  hear(tlvs: readonly Tlv[]): void;
  /** @param accept Hears nothing of a connection until its peer is found to be trusted. */
  listen(local: Endpoint, accept: (stream: Stream) => void): Promise<Stop>;
  /** Is ready only once each end trusts the other. Returns the way to close it, then or before. */
  connect(remote: Endpoint, handshake: Handshake<Stream>): Stop;
}
