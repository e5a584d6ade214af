/** NAT detection (RFC 7296 §2.23). */
import { createHash } from "node:crypto";
import type { ByteString } from "../core/bytes.js";
import type { Endpoint } from "../core/endpoint.js";
import { type Body, notify } from "./body.js";
import { Notice } from "./codes.js";
import type { Pair } from "./keys.js";
import { randomString } from "./payloads.js";
import { type Payload, u16 } from "./wire.js";

/** Ours never matches. So every peer takes us to be behind a NAT and puts ESP in UDP, which is all that we can receive. */
export function natDetection(spis: Pair<ByteString>, { address, port }: Endpoint): Payload[] {
  const theirs = createHash("sha1")
    .update(spis.initiator + spis.responder + address.bytes + u16(port), "latin1")
    .digest("binary");
  return [
    notify(Notice.NAT_DETECTION_SOURCE_IP, randomString(theirs.length)),
    notify(Notice.NAT_DETECTION_DESTINATION_IP, theirs),
  ];
}

/** A hash of where the peer sees us. Nothing, from a peer that does no NAT traversal. */
export function mappingIn(body: Body): ByteString | undefined {
  return body.notification(Notice.NAT_DETECTION_DESTINATION_IP)?.data;
}
