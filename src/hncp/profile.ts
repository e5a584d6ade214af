import { hash } from "node:crypto";
import { Address } from "../core/address.js";
import { fromByteString } from "../core/bytes.js";
import type { Profile } from "../dncp/profile.js";

export const HNCP_PORT = 8231;
export const SECURED_PORT = 8232;
export const HNCP_GROUP = Address.of("ff02::11");

/** RFC 7788 §3. */
export const HNCP_PROFILE: Profile = {
  idBytes: 4,
  hash: (bytes) => hash("md5", fromByteString(bytes), "binary").slice(0, 8),
  trickle: { shortestMs: 200, doublings: 7, redundancy: 1 },
  keepAlive: { intervalMs: 20_000, multiplier: 2.1 },
  graceMs: 60_000,
  // shncpd relays ages with the wrong sign, and all that lies beyond such a node would be cut off.
  expectsNegativeAges: true,
  // What any IPv6 link carries in one piece.
  datagramBytes: 1232,
  // A node's data has to fit the largest datagram that the addon takes.
  limits: { nodes: 1024, peers: 192, dataBytes: 9000 },
};

/** Streams are bound by no datagram, and verdicts on a hundred routers need the room. */
export const SECURED_PROFILE: Profile = {
  ...HNCP_PROFILE,
  limits: { ...HNCP_PROFILE.limits, dataBytes: 32_000 },
};
