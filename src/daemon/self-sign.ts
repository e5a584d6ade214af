/**
 * A program of its own, so that the daemon never holds the X.509 library in memory. It reads a list
 * of orders in JSON, and prints a list of their certificates in PEM.
 */
import { createPrivateKey, createPublicKey, subtle } from "node:crypto";
import { json } from "node:stream/consumers";
import "reflect-metadata";
import * as x509 from "@peculiar/x509";

export interface Order {
  readonly purpose: "tls" | "hncp" | "public";
  /** A common name for HNCP, and otherwise a host name. */
  readonly name: string;
  /** P-256, in PEM. */
  readonly key: string;
}

const algorithm = { name: "ECDSA", namedCurve: "P-256", hash: "SHA-256" };
const { serverAuth, clientAuth } = x509.ExtendedKeyUsage;

async function certify({ purpose, name, key }: Order): Promise<string> {
  const pkcs8 = createPrivateKey(key).export({ type: "pkcs8", format: "der" });
  const spki = createPublicKey(key).export({ type: "spki", format: "der" });
  const certificate = await x509.X509CertificateGenerator.createSelfSigned({
    name: [{ CN: [purpose === "hncp" ? name : "Hearth"] }],
    // The router's clock may be wrong, and nobody would renew it. The end means "never" (RFC 5280 §4.1.2.5).
    notBefore: new Date(0),
    notAfter: new Date("9999-12-31T23:59:59Z"),
    signingAlgorithm: algorithm,
    keys: {
      privateKey: await subtle.importKey("pkcs8", pkcs8, algorithm, false, ["sign"]),
      publicKey: await subtle.importKey("spki", spki, algorithm, true, ["verify"]),
    },
    extensions: [
      ...(purpose === "hncp"
        ? []
        : [new x509.SubjectAlternativeNameExtension([{ type: "dns", value: name }])]),
      new x509.ExtendedKeyUsageExtension(
        purpose === "tls" ? [serverAuth] : [serverAuth, clientAuth],
      ),
    ],
  });
  return `${certificate.toString("pem")}\n`;
}

const orders = (await json(process.stdin)) as Order[];
process.stdout.write(JSON.stringify(await Promise.all(orders.map(certify))));
