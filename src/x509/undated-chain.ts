/**
 * Checks a chain while the clock is unset (RFC 5280 §6.1). Node cannot give OpenSSL another date, and
 * reports only its last complaint, so "not yet valid" may hide any other, an unknown authority
 * included. Hence all is checked again here, and what is not understood is refused.
 */
import type { X509Certificate } from "node:crypto";
import { Address } from "../core/address.js";
import { Extension, readFinePrint } from "./fine-print.js";

const SERVER_AUTH = "1.3.6.1.5.5.7.3.1";

/** Digital signature, key encipherment or key agreement (§4.2.1.3). `checkIssued` sees to an issuer's. */
const USAGES_IN_TLS = 0x80 | 0x20 | 0x08;

const STRONG_SIGNATURES = [
  ...["0b", "0c", "0d"].map((sha2) => `2a864886f70d0101${sha2}`), // RSA
  ...["02", "03", "04"].map((sha2) => `2a8648ce3d0403${sha2}`), // ECDSA
  ...["2b6570", "2b6571"], // Ed25519 and Ed448
];

const STRONG_CURVES = ["prime256v1", "secp384r1", "secp521r1"];
const LEAST_RSA_BITS = 2048;

const UNDERSTOOD: readonly string[] = Object.values(Extension);

/**
 * @param chain As the server sent it: its own certificate, and then each one's issuer.
 * @param earliestDate What had expired by then is refused.
 */
export function isSoundChain(
  chain: readonly X509Certificate[],
  authorities: readonly X509Certificate[],
  earliestDate: number,
): boolean {
  const isFit = (certificate: X509Certificate, depth: number): boolean =>
    Date.parse(certificate.validTo) >= earliestDate &&
    hasStrongKey(certificate) &&
    mayServe(certificate) &&
    keepsItsTerms(certificate, depth);

  for (const [depth, certificate] of chain.entries()) {
    if (!isFit(certificate, depth)) return false;
    if (authorities.some(({ raw }) => raw.equals(certificate.raw))) return true;
    const vouches = (issuer?: X509Certificate): boolean =>
      issuer !== undefined && hasSigned(issuer, certificate) && isFit(issuer, depth + 1);
    if (authorities.some(vouches)) return true;
    if (!vouches(chain[depth + 1])) return false;
  }
  return false;
}

export function hasSigned(issuer: X509Certificate, certificate: X509Certificate): boolean {
  return (
    issuer.ca &&
    certificate.checkIssued(issuer) &&
    STRONG_SIGNATURES.includes(readFinePrint(certificate.raw)?.signatureAlgorithm ?? "") &&
    certificate.verify(issuer.publicKey)
  );
}

export function hasStrongKey({ publicKey }: X509Certificate): boolean {
  const { modulusLength = 0, namedCurve = "" } = publicKey.asymmetricKeyDetails ?? {};
  return (
    modulusLength >= LEAST_RSA_BITS ||
    STRONG_CURVES.includes(namedCurve) ||
    ["ed25519", "ed448"].includes(publicKey.asymmetricKeyType ?? "")
  );
}

/** Node's `keyUsage` is the extended one, and is absent if there is no limit. */
export function mayServe({ keyUsage }: { readonly keyUsage?: readonly string[] }): boolean {
  return keyUsage?.includes(SERVER_AUTH) ?? true;
}

/** @param depth Its place in the chain, from zero. */
export function keepsItsTerms(certificate: X509Certificate, depth: number): boolean {
  const terms = readFinePrint(certificate.raw);
  return (
    terms !== undefined &&
    depth - 1 <= terms.pathLength &&
    (depth > 0 || (terms.keyUsage & USAGES_IN_TLS) !== 0) &&
    terms.extensions.every(
      ({ id, isCritical }) =>
        id !== Extension.NAME_CONSTRAINTS && (!isCritical || UNDERSTOOD.includes(id)),
    )
  );
}

/** @param name A host name, or an address as text. */
export function isCertificateFor(certificate: X509Certificate, name: string): boolean {
  const match = Address.parse(name)
    ? certificate.checkIP(name)
    : certificate.checkHost(name, { subject: "never", partialWildcards: false });
  return match !== undefined;
}
