/** The certificate authorities that a server may be vouched for by. */
import type { SecureContext } from "node:tls";
import { distinct } from "../../core/collections.js";
import { readSystemFile } from "../system-file.js";
import { tls } from "../tcp.js";

/** Debian, Alpine and OpenWrt; Fedora; SUSE; the BSDs and macOS. */
const SYSTEM_BUNDLES = [
  "/etc/ssl/certs/ca-certificates.crt",
  "/etc/pki/tls/certs/ca-bundle.crt",
  "/etc/ssl/ca-bundle.pem",
  "/etc/ssl/cert.pem",
];

/** The system's takes tens of milliseconds to make, and a daemon has one set at a time. */
let last: { readonly authorities?: string; readonly context: SecureContext } | undefined;

/** @param authorities In PEM. Absent for the system's. */
export function trustingContext(authorities?: string): SecureContext {
  if (!last || last.authorities !== authorities) {
    const ca = listAuthorities(authorities);
    last = { authorities, context: tls().createSecureContext({ ca, minVersion: "TLSv1.2" }) };
  }
  return last.context;
}

export function listAuthorities(authorities?: string): string[] {
  if (authorities !== undefined) return splitPem(authorities);
  const all = [...tls().rootCertificates, ...splitPem(systemBundle())];
  return distinct(all, (pem) => pem.replace(/\s/g, ""));
}

/** A certificate that is cut short is kept, so that it can be complained of. */
export function splitPem(text: string): string[] {
  return text.match(/-----BEGIN CERTIFICATE[^]*?(?:END CERTIFICATE-----|$)/g) ?? [];
}

function systemBundle(): string {
  for (const file of [process.env.SSL_CERT_FILE ?? [], SYSTEM_BUNDLES].flat()) {
    const text = readSystemFile(file);
    if (text !== "") return text;
  }
  return "";
}
