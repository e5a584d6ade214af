import type { KeyObject } from "node:crypto";
import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { Failure, messageOf } from "../core/errors.js";
import type { Log } from "../core/platform.js";
import { type Signer, signerOf } from "../dnssec/keys.js";
import type { Keepsakes } from "../home/authority.js";
import { isPlausibleDate } from "../core/dates.js";
import { keepKey, newKey } from "../store/key-file.js";
import { SerialFile } from "../store/serial-file.js";

/** To be called before anything in the folder is written, while the files' dates are the last run's. @throws Failure */
export function readKeepsakes(stateDir: string, log: Log, date = Date.now()): Keepsakes {
  return {
    lastKnownDate: isPlausibleDate(date) ? undefined : lastWrittenIn(stateDir),
    signer: ownSigner(join(stateDir, "dnssec-key.pem"), log),
    ceilings: new SerialFile(join(stateDir, "serials.json"), log),
  };
}

function ownSigner(file: string, log: Log): Signer {
  let key: KeyObject;
  try {
    key = keepKey(file);
  } catch (error) {
    if (error instanceof Failure) throw error;
    log.warn(
      `Cannot keep ${file} (${messageOf(error)}). The trust anchor lasts until Hearth stops.`,
    );
    key = newKey();
  }
  const signer = key.asymmetricKeyDetails?.namedCurve === "prime256v1" && signerOf(key);
  if (signer) return signer;
  throw new Failure(
    `Cannot use ${file}: it is not an ECDSA P-256 key. It has not been changed.\nRestore it, or remove it to have a new key made.`,
  );
}

/** The database is written at least once an hour. */
function lastWrittenIn(folder: string): number | undefined {
  try {
    return Math.max(...readdirSync(folder).map((name) => statSync(join(folder, name)).mtimeMs));
  } catch {
    return undefined;
  }
}
