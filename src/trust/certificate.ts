import { createHash, X509Certificate } from "node:crypto";
import { type ByteString, printable, readable, utf8 } from "../core/bytes.js";
import type { Fingerprint } from "../x509/fingerprint.js";
import { hasSigned, hasStrongKey, keepsItsTerms } from "../x509/undated-chain.js";

/** RFC 7787 §8.3.3. */
export const MAX_NAME_BYTES = 64;

/** A certificate, as a verdict speaks of it. */
export interface Subject {
  readonly fingerprint: Fingerprint;
  /** Its common name, which whoever made it chose. Empty if that is not known. */
  readonly name: ByteString;
}

interface Certificate extends Subject {
  readonly x509: X509Certificate;
}

/** A router's own certificate, and then each one that has signed the one before. */
export type Hierarchy = readonly Certificate[];

/** @param source In DER or PEM. */
export function certificateOf(source: Uint8Array | string): Certificate {
  const x509 = new X509Certificate(source);
  const fingerprint = createHash("sha256").update(x509.raw).digest("hex");
  return { x509, fingerprint, name: commonNameOf(x509).slice(0, MAX_NAME_BYTES) };
}

/** Anybody can send a trusted certificate after their own, so it ends at the first link that does not hold. */
export function hierarchyOf(chain: readonly Uint8Array[]): Hierarchy {
  const hierarchy: Certificate[] = [];
  try {
    for (const [depth, der] of chain.entries()) {
      const [below, certificate] = [hierarchy.at(-1), certificateOf(der)];
      const { x509 } = certificate;
      if (!hasStrongKey(x509)) break;
      if (below && !(hasSigned(x509, below.x509) && keepsItsTerms(x509, depth))) break;
      hierarchy.push(certificate);
    }
  } catch {
    // Node throws at a key that OpenSSL cannot read, which ends it too.
  }
  return hierarchy;
}

export function nameOf({ name }: Subject): string {
  return printable(readable(name));
}

/** For a log or an error. */
export function describe(subject: Subject): string {
  return subject.name === "" ? subject.fingerprint : `${nameOf(subject)} (${subject.fingerprint})`;
}

/** Node's `subject` has a line for each attribute, and is absent if there are none. */
function commonNameOf({ subject = "" }: { readonly subject?: string }): ByteString {
  const [, escaped = ""] = /^CN=(.*)$/m.exec(subject) ?? [];
  return utf8(escaped.replace(/\\([^\dA-F])/g, "$1"));
}
