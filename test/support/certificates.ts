import "reflect-metadata";
import { KeyObject, subtle } from "node:crypto";
import * as x509 from "@peculiar/x509";

export interface Terms {
  /** Host names and addresses. Without any, it is an authority. */
  names?: string[];
  subject?: string;
  /** Absent for one that signs itself. */
  by?: Awaited<ReturnType<typeof issue>>;
  years?: [from: number, to: number];
  pathLength?: number;
  hash?: string;
  extensions?: x509.Extension[];
}

let serial = 0;

/** A key and its certificate, with the chain up to but not including the root. */
export async function issue({
  names,
  by,
  years = [2020, 2400],
  hash = "SHA-256",
  ...terms
}: Terms = {}) {
  const keys = await subtle.generateKey({ name: "ECDSA", namedCurve: "P-256" }, true, [
    "sign",
    "verify",
  ]);
  const subject = terms.subject ?? `CN=Test ${++serial}`;
  const alternatives = names?.map((value) => ({
    type: /^[\d.]+$|:/.test(value) ? "ip" : "dns",
    value,
  }));
  const made = await x509.X509CertificateGenerator.create({
    subject,
    issuer: by?.subject ?? subject,
    notBefore: new Date(Date.UTC(years[0], 0)),
    notAfter: new Date(Date.UTC(years[1], 0)),
    signingAlgorithm: { name: "ECDSA", hash },
    publicKey: keys.publicKey,
    signingKey: (by?.keys ?? keys).privateKey,
    extensions: [
      new x509.BasicConstraintsExtension(!names, terms.pathLength, true),
      ...(names ? [new x509.SubjectAlternativeNameExtension(alternatives)] : []),
      ...(terms.extensions ?? []),
    ],
  });
  const pem = `${made.toString("pem")}\n`;
  const key = KeyObject.from(keys.privateKey).export({ type: "pkcs8", format: "pem" });
  return { subject, keys, key, pem, chain: by ? pem + by.chain : "" };
}
