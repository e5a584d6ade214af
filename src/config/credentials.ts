import { X509Certificate } from "node:crypto";
import { InputError, TextError } from "../core/errors.js";
import type { TlsIdentity } from "../core/network.js";
import type { SourceFile } from "../dns/zone-file.js";
import { splitPem } from "../net/tls/authorities.js";
import { hasStrongKey, mayServe } from "../x509/undated-chain.js";
import { type HncpSettings, parseSharedKey } from "./hncp-schema.js";
import { parseAuthorities, parseIdentity } from "./tls-files.js";

/** What a router proves itself with to the others. Certificates are in PEM. */
export type Credentials =
  | { readonly method: "psk"; readonly key: Uint8Array }
  | {
      readonly method: "pki";
      readonly identity: TlsIdentity;
      readonly authorities: readonly string[];
    }
  | { readonly method: "consensus"; readonly identity: TlsIdentity };

/** Gives nothing if none are needed, or if the router is to make its own. @throws InputError */
export function loadCredentials(
  { isEnabled, psk, pskFile, caFile, identityFiles }: HncpSettings,
  read: (file: string) => SourceFile,
): Credentials | undefined {
  if (!isEnabled) return undefined;
  const key = pskFile === undefined ? psk : keyIn(read(pskFile));
  if (key) return { method: "psk", key };
  if (!identityFiles) return undefined;

  const chain = read(identityFiles.certificate);
  const identity = parseIdentity(chain, read(identityFiles.key));
  const message = faultIn(new X509Certificate(identity.certificate));
  if (message !== undefined) throw new InputError([{ file: chain.file, message }]);
  if (caFile === undefined) return { method: "consensus", identity };
  return { method: "pki", identity, authorities: splitPem(parseAuthorities(read(caFile))) };
}

function keyIn({ file, text }: SourceFile): Uint8Array {
  try {
    return parseSharedKey(text.replace(/\s/g, ""));
  } catch (error) {
    throw error instanceof TextError ? new InputError([{ file, message: error.message }]) : error;
  }
}

/** Other routers would refuse it. */
function faultIn(certificate: X509Certificate): string | undefined {
  if (!hasStrongKey(certificate))
    return "its key is too weak. Use ECDSA P-256, Ed25519, or RSA of 2,048 bits or more";
  if (!mayServe(certificate)) return "its extended key usage must include serverAuth";
  return undefined;
}
