import { createPrivateKey, X509Certificate } from "node:crypto";
import { InputError, messageOf } from "../core/errors.js";
import type { TlsIdentity } from "../core/network.js";
import { oddityIn } from "../core/typography.js";
import type { SourceFile } from "../dns/zone-file.js";
import { contextOf } from "../net/tcp.js";
import { splitPem } from "../net/tls/authorities.js";
import type { Settings } from "./settings.js";

/** The certificate and key that the settings name, if they do. @throws InputError */
export function loadTlsFiles(
  { dns: { tlsFiles } }: Settings,
  read: (file: string) => SourceFile,
): TlsIdentity | undefined {
  if (!tlsFiles) return undefined;
  const chain = read(tlsFiles.certificate);
  const identity = parseIdentity(chain, read(tlsFiles.key));
  try {
    contextOf(identity);
  } catch (error) {
    throw new InputError([
      { file: chain.file, message: `TLS cannot use this: ${messageOf(error)}` },
    ]);
  }
  return identity;
}

/** @throws InputError */
export function parseIdentity(chain: SourceFile, secret: SourceFile): TlsIdentity {
  const certificates = certificatesIn(chain);
  const key = parse(secret, "a private key with no passphrase", createPrivateKey);
  if (!certificates[0]?.checkPrivateKey(key)) {
    throw new InputError([
      {
        file: secret.file,
        message: `this is not the key of the first certificate in ${chain.file}`,
      },
    ]);
  }
  return {
    certificate: certificates.join(""),
    key: key.export({ type: "pkcs8", format: "pem" }).toString(),
    names: hostNamesIn(certificates[0]),
  };
}

/** In PEM. @throws InputError */
export function parseAuthorities(source: SourceFile): string {
  return certificatesIn(source).join("");
}

function certificatesIn(source: SourceFile): X509Certificate[] {
  return parse(source, "a certificate", (text) => {
    const pems = splitPem(text);
    return (pems.length > 0 ? pems : [text]).map((pem) => new X509Certificate(pem));
  });
}

function hostNamesIn({ subjectAltName = "" }: X509Certificate): string[] {
  return subjectAltName.split(", ").flatMap((entry) => /^DNS:(.*)$/.exec(entry)?.[1] ?? []);
}

function parse<Value>(
  { file, text }: SourceFile,
  what: string,
  read: (text: string) => Value,
): Value {
  try {
    return read(unindented(text));
  } catch {
    const causes = text.split("\n").map((line) => oddityIn(unindented(line)));
    const cause = causes.find(Boolean);
    const line = 1 + causes.indexOf(cause);
    const message = `this is not ${what}, in PEM`;
    throw new InputError([
      cause ? { file, line, message: `${message}: ${cause}` } : { file, message },
    ]);
  }
}

/** A mail or a web page leaves indents, odd spaces and blank lines, all of which OpenSSL refuses. */
function unindented(text: string): string {
  return text.replace(/\s+/g, (gap) => (gap.includes("\n") ? "\n" : " ")).trimStart();
}

/** Those of `public.ca`, each in PEM. @throws InputError */
export function loadManagerAuthorities(
  { public: { caFile } }: Settings,
  read: (file: string) => SourceFile,
): string[] | undefined {
  return caFile === undefined ? undefined : certificatesIn(read(caFile)).map(String);
}
