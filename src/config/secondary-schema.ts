/** One of `[[secondaries]]`. */
import * as z from "zod";
import { TextError } from "../core/errors.js";
import type { Name } from "../dns/name.js";
import { TSIG_ALGORITHMS, TsigKey } from "../dnssec/tsig.js";
import type { Secondary } from "../transfer/secondary.js";
import { oneOrMore, text } from "./fields.js";
import { parseAnyDomain, parseServer } from "./values.js";

/** Less could be guessed from one signed message. */
const MIN_SECRET_BYTES = 16;

/** Unlike other parsers, this one never repeats what it was given. */
export function parseSecret(input: string): Uint8Array {
  const secret = Buffer.from(input, "base64");
  const isBase64 = secret.toString("base64") === input;
  if (isBase64 && secret.length >= MIN_SECRET_BYTES) return secret;
  throw new TextError(
    `this must be ${MIN_SECRET_BYTES} or more bytes in base64, as from "openssl rand -base64 32"`,
  );
}

/** Nor does this, since the secret is easily put here along with the name. */
export function parseKeyName(input: string): Name {
  try {
    return parseAnyDomain(input);
  } catch (error) {
    if (!(error instanceof TextError)) throw error;
    throw new TextError("this must be a name such as attic-cellar");
  }
}

export const secondarySchema = z.strictObject({
  address: text(parseServer),
  zones: oneOrMore(parseAnyDomain).optional(),
  "key-name": text(parseKeyName),
  "key-algorithm": z.enum(TSIG_ALGORITHMS).default("hmac-sha256"),
  "key-secret": text(parseSecret),
  notify: z.boolean().default(true),
});

export function secondaryOf(table: z.output<typeof secondarySchema>, domain: Name): Secondary {
  return {
    endpoint: table.address,
    key: new TsigKey(table["key-name"], table["key-algorithm"], table["key-secret"]),
    zones: table.zones ?? [domain],
    isNotified: table.notify,
  };
}
