/**
 * A program of its own, so that the daemon never holds the X.509 library in memory. It reads a P-256
 * key in PEM, and prints a certificate for the name that is its argument.
 */
import "reflect-metadata";
import { createPrivateKey, createPublicKey, subtle } from "node:crypto";
import { text } from "node:stream/consumers";
import * as x509 from "@peculiar/x509";

const algorithm = { name: "ECDSA", namedCurve: "P-256", hash: "SHA-256" };
const [name = ""] = process.argv.slice(2);
const key = createPrivateKey(await text(process.stdin));
const pkcs8 = key.export({ type: "pkcs8", format: "der" });
const spki = createPublicKey(key).export({ type: "spki", format: "der" });

const certificate = await x509.X509CertificateGenerator.createSelfSigned({
  name: "CN=Hearth",
  // The router's clock may be wrong, and nobody would renew it. The end means "never" (RFC 5280 §4.1.2.5).
  notBefore: new Date(0),
  notAfter: new Date("9999-12-31T23:59:59Z"),
  signingAlgorithm: algorithm,
  keys: {
    privateKey: await subtle.importKey("pkcs8", pkcs8, algorithm, false, ["sign"]),
    publicKey: await subtle.importKey("spki", spki, algorithm, true, ["verify"]),
  },
  extensions: [
    new x509.SubjectAlternativeNameExtension([{ type: "dns", value: name }]),
    new x509.ExtendedKeyUsageExtension([x509.ExtendedKeyUsage.serverAuth]),
  ],
});
process.stdout.write(`${certificate.toString("pem")}\n`);
