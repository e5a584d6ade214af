/** How a parent zone points at a child's key (RFC 4034 §5, RFC 4509, RFC 6605). */
import { createHash } from "node:crypto";
import { fromByteString, toByteString } from "../core/bytes.js";
import { dataBytes, type DataOf, type RecordOf } from "../dns/record.js";
import { isKnownAlgorithm, keyTagOf } from "./keys.js";

export const DigestType = { SHA1: 1, SHA256: 2, SHA384: 4 } as const;

const HASHES = new Map<number, string>([
  [DigestType.SHA1, "sha1"],
  [DigestType.SHA256, "sha256"],
  [DigestType.SHA384, "sha384"],
]);

/** Whether its digest is as long as its type says, as far as that is known. */
export function isWhole({ digestType, digest }: DataOf<"DS">): boolean {
  const hash = HASHES.get(digestType);
  return hash === undefined || createHash(hash).digest().length === digest.length;
}

function isKnownDigest(digestType: number): boolean {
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

export function pointsAt(ds: DataOf<"DS">, key: RecordOf<"DNSKEY">): boolean {
  return (
    ds.algorithm === key.data.algorithm &&
    ds.keyTag === keyTagOf(key.data) &&
    isKnownDigest(ds.digestType) &&
    ds.digest === dsOf(key, ds.digestType).digest
  );
}

/** Those that can be checked here, less SHA-1 where there is better (RFC 6840 §5.2, RFC 4509 §3). */
export function usableDs(all: readonly DataOf<"DS">[]): DataOf<"DS">[] {
  const known = all.filter((ds) => isKnownAlgorithm(ds.algorithm) && isKnownDigest(ds.digestType));
  const strong = known.filter(({ digestType }) => digestType !== DigestType.SHA1);
  return strong.length > 0 ? strong : known;
}
