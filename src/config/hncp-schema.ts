import * as z from "zod";
import { TextError } from "../core/errors.js";
import { type Fingerprint, parseFingerprint } from "../x509/fingerprint.js";
import { oneOrMore, path, text, whole } from "./fields.js";
import { parseSecret } from "./secondary-schema.js";

export interface HncpSettings {
  readonly isEnabled: boolean;
  readonly trust: "consensus" | "psk" | "pki" | "open";
  /** In every election, the router with the highest wins. */
  readonly priority: number;
  /** It keeps no registrations on its disk, and is never the primary. */
  readonly isStateless: boolean;
  readonly psk?: Uint8Array;
  readonly pskFile?: string;
  readonly caFile?: string;
  readonly identityFiles?: { readonly certificate: string; readonly key: string };
  /** Preconfigured verdicts (RFC 7787 §8.3.4.2). */
  readonly trusted: readonly Fingerprint[];
  readonly revoked: readonly Fingerprint[];
  readonly trustsOnFirstUse: boolean;
}

const MAX_KEY_BYTES = 64;

/** Sixteen random bytes have fewer different values than this once in a hundred million tries. */
const LEAST_VARIETY = 10;

const MAX_PRECONFIGURED = 128;

/** One handshake is enough to try guesses against, so no password will do. It never repeats its input. */
export function parseSharedKey(input: string): Uint8Array {
  const key = parseSecret(input);
  if (key.length > MAX_KEY_BYTES)
    throw new TextError(`this must be ${MAX_KEY_BYTES} bytes at most`);
  if (new Set(key).size >= LEAST_VARIETY) return key;
  throw new TextError('this key could be guessed. Make one with "openssl rand -base64 32"');
}

const fingerprints = oneOrMore(parseFingerprint)
  .refine((list) => list.length <= MAX_PRECONFIGURED, `list ${MAX_PRECONFIGURED} at most`)
  .default([]);

const table = z.strictObject({
  enabled: z.boolean().default(true),
  trust: z.enum(["consensus", "psk", "pki", "open"]).default("consensus"),
  priority: whole(1, 7).default(4),
  stateless: z.boolean().default(false),
  psk: text(parseSharedKey).optional(),
  "psk-file": path.optional(),
  ca: path.optional(),
  certificate: path.optional(),
  key: path.optional(),
  trusted: fingerprints,
  revoked: fingerprints,
  "first-use": z.boolean().default(false),
});

type Table = z.output<typeof table>;

/** A key that its method would ignore is a fault: whoever wrote it believes that it protects them. */
const METHODS_OF: readonly [keyof Table, ...Table["trust"][]][] = [
  ["psk", "psk"],
  ["psk-file", "psk"],
  ["ca", "pki"],
  ["certificate", "pki", "consensus"],
  ["key", "pki", "consensus"],
  ["trusted", "consensus"],
  ["revoked", "consensus", "pki"],
  ["first-use", "consensus"],
];

export const hncpSchema = table.superRefine((given, context) => {
  for (const [key, message] of faultsOf(given))
    context.addIssue({ code: "custom", message, path: [key] });
});

function* faultsOf(given: Table): Iterable<[keyof Table, string]> {
  const has = (key: keyof Table): boolean =>
    Array.isArray(given[key]) ? given[key].length > 0 : Boolean(given[key]);
  for (const [key, ...methods] of METHODS_OF) {
    if (has(key) && !methods.includes(given.trust))
      yield [key, `this needs trust = ${methods.map((each) => `"${each}"`).join(" or ")}`];
  }
  if (given.trust === "psk" && has("psk") === has("psk-file"))
    yield ["trust", '"psk" needs either psk or psk-file'];
  if (given.trust === "pki" && !(has("ca") && has("certificate")))
    yield ["trust", '"pki" needs ca and certificate'];
  if (has("key") && !has("certificate")) yield ["key", "this needs certificate too"];
}

export function hncpSettingsOf(given: Table, besideFile: (path: string) => string): HncpSettings {
  const { enabled, trust, priority, stateless, psk, ca, certificate, key } = given;
  return {
    isEnabled: enabled,
    trust,
    priority,
    isStateless: stateless,
    psk,
    pskFile: given["psk-file"] && besideFile(given["psk-file"]),
    caFile: ca && besideFile(ca),
    identityFiles: certificate
      ? { certificate: besideFile(certificate), key: besideFile(key ?? certificate) }
      : undefined,
    trusted: given.trusted,
    revoked: given.revoked,
    trustsOnFirstUse: given["first-use"],
  };
}
