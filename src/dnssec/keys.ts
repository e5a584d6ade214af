/** Signing and verifying with the keys of KEY and DNSKEY records (RFC 6605, RFC 8080). */
import { createPrivateKey, createPublicKey, type KeyObject, sign, verify } from "node:crypto";
import { type ByteString, fromByteString, toByteString } from "../core/bytes.js";
import type { DataOf } from "../dns/record.js";

export type PublicKey = DataOf<"KEY">;

interface Algorithm {
  readonly kty: "EC" | "OKP";
  readonly crv: string;
  /** EdDSA hashes for itself. */
  readonly digest: string | null;
}

const ALGORITHMS = new Map<number, Algorithm>([
  [13, { kty: "EC", crv: "P-256", digest: "sha256" }],
  [14, { kty: "EC", crv: "P-384", digest: "sha384" }],
  [15, { kty: "OKP", crv: "Ed25519", digest: null }],
  [16, { kty: "OKP", crv: "Ed448", digest: null }],
]);

/** The two numbers of an ECDSA signature, side by side. */
const dsaEncoding = "ieee-p1363";

/** The only value that the protocol field may have (RFC 4034 §2.1.2). */
const DNSSEC_PROTOCOL = 3;

export interface Signer {
  readonly key: PublicKey;
  sign(data: Uint8Array): ByteString;
}

/** Gives nothing for a kind of key that has no algorithm here. */
export function signerOf(privateKey: KeyObject): Signer | undefined {
  // From a copy, since Node 20 can deadlock when it collects garbage while giving a new key as a JWK.
  const copy = createPrivateKey(privateKey.export({ type: "pkcs8", format: "pem" }));
  const { crv, x = "", y = "" } = copy.export({ format: "jwk" });
  const found = [...ALGORITHMS].find(([, algorithm]) => algorithm.crv === crv);
  if (!found) return undefined;
  const [algorithm, { digest }] = found;
  const publicKey = [x, y].map((part) => toByteString(Buffer.from(part, "base64url"))).join("");
  return {
    key: { flags: 0, protocol: DNSSEC_PROTOCOL, algorithm, publicKey },
    sign: (data) => toByteString(sign(digest, data, { key: privateKey, dsaEncoding })),
  };
}

/** False also for an unknown algorithm, and for bytes that are no key. */
export function isSignedBy(key: PublicKey, data: Uint8Array, signature: ByteString): boolean {
  const algorithm = ALGORITHMS.get(key.algorithm);
  if (!algorithm) return false;
  try {
    const verifier = { key: importKey(algorithm, key.publicKey), dsaEncoding } as const;
    return verify(algorithm.digest, data, verifier, fromByteString(signature));
  } catch {
    return false;
  }
}

function importKey({ kty, crv }: Algorithm, bytes: ByteString): KeyObject {
  const split = kty === "EC" ? bytes.length / 2 : bytes.length;
  const [x, y] = [bytes.slice(0, split), bytes.slice(split)].map((part) =>
    fromByteString(part).toString("base64url"),
  );
  return createPublicKey({ format: "jwk", key: { kty, crv, x, y } });
}

/** Flags do not count: requesters differ in them (RFC 9665 §3.3.3). */
export function isSameKey(a: PublicKey, b: PublicKey): boolean {
  return a.algorithm === b.algorithm && a.publicKey === b.publicKey;
}

/** RFC 4034 Appendix B. */
export function keyTagOf({ flags, protocol, algorithm, publicKey }: PublicKey): number {
  let sum = flags + (protocol << 8) + algorithm;
  for (let at = 0; at < publicKey.length; at++) sum += publicKey.charCodeAt(at) << (at % 2 ? 0 : 8);
  return (sum + (sum >>> 16)) & 0xffff;
}
