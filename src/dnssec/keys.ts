/** Signing and verifying with the keys of KEY and DNSKEY records (RFC 3110, 5702, 6605, 8080). */
import {
  createPrivateKey,
  createPublicKey,
  type JsonWebKey,
  type KeyObject,
  sign,
  verify,
} from "node:crypto";
import { type ByteString, fromByteString, toByteString } from "../core/bytes.js";
import type { DataOf } from "../dns/record.js";

export type PublicKey = DataOf<"KEY">;

interface Algorithm {
  readonly kty: "RSA" | "EC" | "OKP";
  readonly crv?: string;
  /** EdDSA hashes for itself. */
  readonly digest: string | null;
}

/** RSA with MD5, DSA and GOST are retired (RFC 8624 §3.1). */
const ALGORITHMS = new Map<number, Algorithm>([
  [5, { kty: "RSA", digest: "sha1" }],
  [7, { kty: "RSA", digest: "sha1" }],
  [8, { kty: "RSA", digest: "sha256" }],
  [10, { kty: "RSA", digest: "sha512" }],
  [13, { kty: "EC", crv: "P-256", digest: "sha256" }],
  [14, { kty: "EC", crv: "P-384", digest: "sha384" }],
  [15, { kty: "OKP", crv: "Ed25519", digest: null }],
  [16, { kty: "OKP", crv: "Ed448", digest: null }],
]);

/** The two numbers of an ECDSA signature, side by side. */
const dsaEncoding = "ieee-p1363";

/** The only value that the protocol field may have (RFC 4034 §2.1.2). */
export const DNSSEC_PROTOCOL = 3;

/** The work of checking a signature grows with both (RFC 5702 §2). */
const RSA_MAX_BYTES = { exponent: 8, modulus: 512 };

export interface Signer {
  readonly key: PublicKey;
  sign(data: Uint8Array): ByteString;
}

/** Gives nothing for a kind of key that has no algorithm here. */
export function signerOf(privateKey: KeyObject): Signer | undefined {
  // From a copy, since Node 20 can deadlock when it collects garbage while giving a new key as a JWK.
  const copy = createPrivateKey(privateKey.export({ type: "pkcs8", format: "pem" }));
  const key = publicKeyOf(copy);
  const digest = key && ALGORITHMS.get(key.algorithm)?.digest;
  return (
    key && {
      key,
      sign: (data) => toByteString(sign(digest, data, { key: privateKey, dsaEncoding })),
    }
  );
}

/** For ECDSA and EdDSA. */
export function publicKeyOf(key: KeyObject): PublicKey | undefined {
  const { crv, x = "", y = "" } = unlessRefused(() => key.export({ format: "jwk" })) ?? {};
  const [algorithm] = [...ALGORITHMS].find(([, each]) => crv && each.crv === crv) ?? [];
  const publicKey = [x, y].map((part) => toByteString(Buffer.from(part, "base64url"))).join("");
  return algorithm === undefined
    ? undefined
    : { flags: 0, protocol: DNSSEC_PROTOCOL, algorithm, publicKey };
}

export type Verifier = (data: Uint8Array, signature: ByteString) => boolean;

export function isKnownAlgorithm(algorithm: number): boolean {
  return ALGORITHMS.has(algorithm);
}

/**
 * Worth keeping: making one costs as much as using it. It accepts nothing for an unknown algorithm,
 * or for bytes that are no key.
 */
export function verifierOf({ algorithm: number, publicKey }: PublicKey): Verifier {
  const algorithm = ALGORITHMS.get(number);
  const key = algorithm && unlessRefused(() => importKey(algorithm, publicKey));
  if (!key) return () => false;
  const options = { key, dsaEncoding } as const;
  return (data, signature) =>
    unlessRefused(() => verify(algorithm.digest, data, options, fromByteString(signature))) ===
    true;
}

export function isSignedBy(key: PublicKey, data: Uint8Array, signature: ByteString): boolean {
  return verifierOf(key)(data, signature);
}

function unlessRefused<Value>(callOpenSsl: () => Value): Value | undefined {
  try {
    return callOpenSsl();
  } catch {
    return undefined;
  }
}

function importKey({ kty, crv }: Algorithm, bytes: ByteString): KeyObject {
  const split = kty === "EC" ? bytes.length / 2 : bytes.length;
  const [x, y] = [bytes.slice(0, split), bytes.slice(split)].map(base64url);
  return createPublicKey({
    format: "jwk",
    key: kty === "RSA" ? rsaKey(bytes) : { kty, crv, x, y },
  });
}

/** The exponent's length, the exponent and the modulus (RFC 3110 §2). */
function rsaKey(bytes: ByteString): JsonWebKey {
  const size = bytes.charCodeAt(0);
  const [exponent, modulus] = [bytes.slice(1, 1 + size), bytes.slice(1 + size)];
  if (size === 0 || size > RSA_MAX_BYTES.exponent || modulus.length > RSA_MAX_BYTES.modulus) {
    throw new RangeError("an RSA key is too large");
  }
  return { kty: "RSA", e: base64url(exponent), n: base64url(modulus) };
}

function base64url(bytes: ByteString): string {
  return fromByteString(bytes).toString("base64url");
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
