import { createPrivateKey, generateKeyPairSync, type KeyObject, randomUUID } from "node:crypto";
import { linkSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { codeOf, Failure, messageOf } from "../core/errors.js";

export function newKey(): KeyObject {
  return generateKeyPairSync("ec", { namedCurve: "P-256" }).privateKey;
}

export function pemOf(key: KeyObject): string {
  return key.export({ type: "pkcs8", format: "pem" }).toString();
}

/** Gives nothing if there is no such file. @throws Failure */
function readKey(file: string): KeyObject | undefined {
  try {
    return createPrivateKey(readFileSync(file));
  } catch (error) {
    if (codeOf(error) === "ENOENT") return undefined;
    const reason = codeOf(error)?.startsWith("ERR_")
      ? "it is not a private key in PEM"
      : messageOf(error);
    throw new Failure(
      `Cannot use ${file}: ${reason}. It has not been changed.\nRestore it, or remove it to have a new key made.`,
    );
  }
}

/** Reads the key, or makes it. Of two programs that start together, both get the same one. */
export function keepKey(file: string): KeyObject {
  const kept = readKey(file);
  if (kept) return kept;
  const key = newKey();
  try {
    writeWhole(file, pemOf(key), linkSync);
  } catch (error) {
    // Some file systems have no hard links.
    if (codeOf(error) !== "EEXIST") writeWhole(file, pemOf(key));
  }
  return readKey(file) ?? key;
}

/** For its owner only, and never half written. */
export function writeWhole(file: string, content: string | Buffer, putInPlace = renameSync): void {
  const draft = `${file}.${randomUUID()}`;
  try {
    writeFileSync(draft, content, { mode: 0o600, flush: true });
    putInPlace(draft, file);
  } finally {
    rmSync(draft, { force: true });
  }
}
