import { X509Certificate } from "node:crypto";
import type { DetailedPeerCertificate, TLSSocket } from "node:tls";
import type { Verification } from "../../core/network.js";
import { isCertificateFor, isSoundChain } from "../../x509/undated-chain.js";
import { listAuthorities } from "./authorities.js";

const MAX_CHAIN = 8;

const UNKNOWN_AUTHORITY = "its certificate is not from a trusted authority";

/** By OpenSSL's names for them. */
const FAULTS: Partial<Record<string, string>> = {
  CERT_HAS_EXPIRED: "its certificate has expired",
  CERT_NOT_YET_VALID: "its certificate is not valid yet",
  DEPTH_ZERO_SELF_SIGNED_CERT: UNKNOWN_AUTHORITY,
  SELF_SIGNED_CERT_IN_CHAIN: UNKNOWN_AUTHORITY,
  UNABLE_TO_GET_ISSUER_CERT: UNKNOWN_AUTHORITY,
  UNABLE_TO_GET_ISSUER_CERT_LOCALLY: UNKNOWN_AUTHORITY,
  UNABLE_TO_VERIFY_LEAF_SIGNATURE: UNKNOWN_AUTHORITY,
};

/** Says what is wrong with the server's certificate, after the handshake. Nothing means that it is good. */
export function faultInCertificate(
  socket: TLSSocket,
  { name, authorities, earliestDate }: Verification,
): string | undefined {
  const chain = chainOf(socket);
  if (!socket.authorized) {
    const code = String(socket.authorizationError);
    if (code !== "CERT_NOT_YET_VALID" || earliestDate === undefined)
      return FAULTS[code] ?? `its certificate is refused (${code})`;
  }
  // Even if OpenSSL is content: a clock that is years slow revives certificates long expired.
  if (earliestDate !== undefined) {
    const roots = listAuthorities(authorities).flatMap(ifReadable);
    if (!isSoundChain(chain, roots, earliestDate))
      return "its certificate is not trusted, and the clock is unset";
  }
  return chain[0] && isCertificateFor(chain[0], name)
    ? undefined
    : `its certificate is not for ${name}`;
}

export function chainOf(socket: TLSSocket): X509Certificate[] {
  const chain: X509Certificate[] = [];
  let link: Partial<DetailedPeerCertificate> | undefined = socket.getPeerCertificate(true);
  while (link?.raw && chain.length < MAX_CHAIN) {
    chain.push(new X509Certificate(link.raw));
    link = link.issuerCertificate === link ? undefined : link.issuerCertificate;
  }
  return chain;
}

/** One damaged entry in the system's bundle does not spoil the rest. */
function ifReadable(pem: string): X509Certificate[] {
  try {
    return [new X509Certificate(pem)];
  } catch {
    return [];
  }
}
