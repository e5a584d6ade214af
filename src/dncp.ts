/** `hearthdns/dncp`. Whatever is exported here is promised to keep working, so it is kept small. */
export { CustomTlv } from "./dncp/custom.js";
export type { DatagramEndpoint } from "./dncp/datagram-endpoint.js";
export { Dncp } from "./dncp/dncp.js";
export type { DncpNode } from "./dncp/hash-tree.js";
export type { Profile } from "./dncp/profile.js";
export type { Session } from "./dncp/session.js";
export type { StreamEndpoint } from "./dncp/stream-endpoint.js";
export { type Tlv, TlvSplitter } from "./dncp/tlv.js";
export { HNCP_PROFILE } from "./hncp/profile.js";
