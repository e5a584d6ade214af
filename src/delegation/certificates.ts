/** What ties a TLS certificate to a key in the DNS. */
import { hash, X509Certificate } from "node:crypto";
import { toByteString } from "../core/bytes.js";
import type { Name } from "../dns/name.js";
import type { DataOf } from "../dns/record.js";
import { type PublicKey, publicKeyOf } from "../dnssec/keys.js";

/** The server's own certificate, whoever has issued it (RFC 6698 §2.1.1). */
const DANE_EE = 3;
const SELECTOR = { certificate: 0, publicKey: 1 };
const MATCHING = [undefined, "sha256", "sha512"] as const;

/** Gives nothing for bytes that OpenSSL cannot read. */
export function readCertificate(
  bytes: Uint8Array | string | undefined,
): X509Certificate | undefined {
  try {
    const certificate = new X509Certificate(bytes ?? "");
    return certificate.publicKey.asymmetricKeyType && certificate;
  } catch {
    return undefined;
  }
}

export function tlsaName(server: Name, port: number): Name {
  return server.prepend(`_${port}`, "_tcp");
}

/** It goes by the key, and so outlasts a renewal. */
export function associationOf(certificate: X509Certificate): DataOf<"TLSA"> {
  const association = toByteString(hash("sha256", publicKeyBytes(certificate), "buffer"));
  return { usage: DANE_EE, selector: SELECTOR.publicKey, matchingType: 1, association };
}

export function isUsableAssociation({ usage, selector, matchingType }: DataOf<"TLSA">): boolean {
  return usage === DANE_EE && selector <= SELECTOR.publicKey && matchingType < MATCHING.length;
}

export function isAssociated(
  certificate: X509Certificate,
  { selector, matchingType, association }: DataOf<"TLSA">,
): boolean {
  const selected =
    selector === SELECTOR.certificate ? certificate.raw : publicKeyBytes(certificate);
  const digest = MATCHING[matchingType];
  return toByteString(digest ? hash(digest, selected, "buffer") : selected) === association;
}

function publicKeyBytes({ publicKey }: X509Certificate): Buffer {
  return publicKey.export({ type: "spki", format: "der" });
}

/** Gives nothing for a kind of key that cannot be a subscriber's. */
export function keyOfCertificate(bytes: Uint8Array | undefined): PublicKey | undefined {
  const certificate = readCertificate(bytes);
  return certificate && publicKeyOf(certificate.publicKey);
}
