import { execFile } from "node:child_process";
import { type KeyObject, X509Certificate } from "node:crypto";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { Failure, messageOf } from "../core/errors.js";
import type { TlsIdentity } from "../core/network.js";
import type { Log } from "../core/platform.js";
import { readSystemFile } from "../net/system-file.js";
import { keepKey, newKey, pemOf, writeWhole } from "../store/key-file.js";

/**
 * The router's self-signed certificate. Its key is kept for good, so that clients can pin it, and
 * the certificate is made again if the router's name changes. @throws Failure
 */
export async function ownIdentity(stateDir: string, name: string, log: Log): Promise<TlsIdentity> {
  const cannotKeep = (error: unknown): void =>
    log.warn(
      `Cannot keep the TLS certificate in ${stateDir} (${messageOf(error)}). It lasts until Hearth stops.`,
    );

  let key: KeyObject;
  try {
    key = keepKey(join(stateDir, "tls-key.pem"));
  } catch (error) {
    if (error instanceof Failure) throw error;
    cannotKeep(error);
    key = newKey();
    return { key: pemOf(key), certificate: await selfSign(key, name) };
  }

  const file = join(stateDir, "tls-certificate.pem");
  let certificate = ifFitting(readSystemFile(file), key, name);
  if (certificate === undefined) {
    certificate = await selfSign(key, name);
    try {
      writeWhole(file, certificate);
    } catch (error) {
      cannotKeep(error);
    }
  }
  return { key: pemOf(key), certificate };
}

function ifFitting(pem: string, key: KeyObject, name: string): string | undefined {
  try {
    const certificate = new X509Certificate(pem);
    const fits = certificate.checkPrivateKey(key) && certificate.checkHost(name) !== undefined;
    return fits ? certificate.toString() : undefined;
  } catch {
    return undefined;
  }
}

async function selfSign(key: KeyObject, name: string): Promise<string> {
  const program = fileURLToPath(new URL("self-sign.js", import.meta.url));
  const signing = promisify(execFile)(process.execPath, [program, name]);
  signing.child.stdin?.on("error", () => undefined).end(pemOf(key));
  return (await signing).stdout;
}
