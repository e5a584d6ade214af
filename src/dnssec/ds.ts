/** How a parent zone points at a child's key (RFC 4034 §5, RFC 4509, RFC 6605). */
import { createHash } from "node:crypto";
import { fromByteString, toByteString } from "../core/bytes.js";
import { dataBytes, type DataOf, type RecordOf } from "../dns/record.js";
import { keyTagOf } from "./keys.js";

export const DigestType = { SHA1: 1, SHA256: 2, SHA384: 4 } as const;

const HASHES = new Map<number, string>([
  [DigestType.SHA1, "sha1"],
  [DigestType.SHA256, "sha256"],
  [DigestType.SHA384, "sha384"],
]);

export function isKnownDigest(digestType: number): boolean {
  return HASHES.has(digestType);
}

/** @param digestType One that `isKnownDigest`. */
export function dsOf(
  key: RecordOf<"DNSKEY">,
  digestType: number = DigestType.SHA256,
): DataOf<"DS"> {
  const digest = createHash(HASHES.get(digestType) ?? "")
    .update(fromByteString(key.name.key + dataBytes(key, "canonical")))
    .digest();
  const { algorithm } = key.data;
  return { keyTag: keyTagOf(key.data), algorithm, digestType, digest: toByteString(digest) };
}
