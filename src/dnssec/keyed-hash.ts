import { createHmac, timingSafeEqual } from "node:crypto";
import { type ByteString, fromByteString } from "../core/bytes.js";

/** The first 64 bits of HMAC-SHA256 (RFC 7873 §B.2). */
export function keyedHash(secret: Uint8Array, data: ByteString): ByteString {
  return createHmac("sha256", secret).update(data, "latin1").digest().toString("latin1", 0, 8);
}

/** Takes no less time over a guess that goes wrong early. */
export function isSameHash(one: ByteString, other: ByteString): boolean {
  return one.length === other.length && timingSafeEqual(fromByteString(one), fromByteString(other));
}
