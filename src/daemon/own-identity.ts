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
import type { Order } from "./self-sign.js";

/** Each is also the start of its files' names. */
type Purpose = Order["purpose"];

const TITLES = {
  tls: "TLS certificate",
  hncp: "certificate that other routers know this one by",
  public: "certificate for zone transfers",
};

interface Draft {
  readonly order: Order;
  /** Where its certificate belongs. Absent if not even the key could be kept. */
  readonly file?: string;
  readonly certificate?: string;
}

/**
 * The router's self-signed certificates, whose keys are kept for good. That for TLS is made again if
 * the router's name changes, since clients pin its key. That for HNCP never is: routers pin all of it.
 * Nor is the public one, which is for the DNSSEC key, so that a home and its provider know each other by one key.
 * @param names For each one that is wanted, the name to put in it.
 * @throws Failure
 */
export async function ownIdentities(
  stateDir: string,
  names: Partial<Record<Purpose, string>>,
  log: Log,
): Promise<Partial<Record<Purpose, TlsIdentity>>> {
  const cannotKeep = (purpose: Purpose, error: unknown): void =>
    log.warn(
      `Cannot keep the ${TITLES[purpose]} in ${stateDir} (${messageOf(error)}). It lasts until Hearth stops.`,
    );

  const draftOf = (purpose: Purpose, name: string): Draft => {
    let key: KeyObject;
    try {
      key = keepKey(join(stateDir, `${purpose === "public" ? "dnssec" : purpose}-key.pem`));
    } catch (error) {
      if (error instanceof Failure) throw error;
      cannotKeep(purpose, error);
      return { order: { purpose, name, key: pemOf(newKey()) } };
    }
    const file = join(stateDir, `${purpose}-certificate.pem`);
    const kept = readSystemFile(file);
    const certificate = ifFitting(kept, key, purpose === "tls" ? name : undefined);
    if (purpose === "hncp" && kept !== "" && certificate === undefined)
      log.warn(`${file} is not for its key, and is made anew. Pair this router again.`);
    return { order: { purpose, name, key: pemOf(key) }, file, certificate };
  };

  const drafts = (["tls", "hncp", "public"] as const).flatMap((purpose) =>
    names[purpose] === undefined ? [] : [draftOf(purpose, names[purpose])],
  );
  const made = await selfSign(drafts.flatMap((draft) => (draft.certificate ? [] : [draft.order])));
  const identities: Partial<Record<Purpose, TlsIdentity>> = {};
  for (const { order, file, certificate: kept } of drafts) {
    const certificate = kept ?? made.shift() ?? "";
    identities[order.purpose] = { key: order.key, certificate };
    try {
      if (kept === undefined && file !== undefined) writeWhole(file, certificate);
    } catch (error) {
      cannotKeep(order.purpose, error);
    }
  }
  return identities;
}

function ifFitting(pem: string, key: KeyObject, host?: string): string | undefined {
  try {
    const certificate = new X509Certificate(pem);
    const hasName = host === undefined || certificate.checkHost(host) !== undefined;
    return hasName && certificate.checkPrivateKey(key) ? certificate.toString() : undefined;
  } catch {
    return undefined;
  }
}

async function selfSign(orders: readonly Order[]): Promise<string[]> {
  if (orders.length === 0) return [];
  const program = fileURLToPath(new URL("self-sign.js", import.meta.url));
  const signing = promisify(execFile)(process.execPath, [program]);
  signing.child.stdin?.on("error", () => undefined).end(JSON.stringify(orders));
  return JSON.parse((await signing).stdout) as string[];
}
