/** The key by which a router, or a provider, is known to the other. */
import { fromBase64, toBase64 } from "../core/bytes.js";
import { TextError } from "../core/errors.js";
import type { Name } from "../dns/name.js";
import { type DataOf, makeRecord, type RecordOf } from "../dns/record.js";
import { dsOf } from "../dnssec/ds.js";
import { DNSSEC_PROTOCOL, type PublicKey } from "../dnssec/keys.js";
import { KEY_TTL_SECONDS } from "../signing/notary.js";

/** As a zone's key has them. Nothing hangs on them. */
const FLAGS = 257;
const KEY_BYTES = new Map([
  [13, 64],
  [14, 96],
  [15, 32],
  [16, 57],
]);

/** The data of a DNSKEY record, as in a zone file. It is the same for keys that are. */
export function formatKey({
  algorithm,
  publicKey,
}: Pick<PublicKey, "algorithm" | "publicKey">): string {
  return `${FLAGS} ${DNSSEC_PROTOCOL} ${algorithm} ${toBase64(publicKey)}`;
}

/** @throws TextError */
export function parseKey(text: string): PublicKey {
  const [, algorithm, base64 = ""] = /^\d+\s+3\s+(\d+)\s([\w+/\s]+=*)$/.exec(text.trim()) ?? [];
  const publicKey = fromBase64(base64);
  const key = { flags: FLAGS, protocol: DNSSEC_PROTOCOL, algorithm: Number(algorithm), publicKey };
  if (isClientKey(key)) return key;
  throw new TextError(
    'this must be an ECDSA or EdDSA key as a DNSKEY record has it, such as "257 3 13 mdss…"',
  );
}

export function isClientKey({ protocol, algorithm, publicKey }: PublicKey): boolean {
  return protocol === DNSSEC_PROTOCOL && KEY_BYTES.get(algorithm) === publicKey.length;
}

export function keyRecord<Type extends "KEY" | "DNSKEY">(
  name: Name,
  type: Type,
  { algorithm, publicKey }: Pick<PublicKey, "algorithm" | "publicKey">,
): RecordOf<Type> {
  const flags = type === "KEY" ? 0x0200 : FLAGS;
  const data: PublicKey = { flags, protocol: DNSSEC_PROTOCOL, algorithm, publicKey };
  return makeRecord(name, type, KEY_TTL_SECONDS, data as DataOf<Type>);
}

/** The DS records of a zone that these keys may sign. */
export function digestsOf(
  apex: Name,
  keys: readonly Pick<PublicKey, "algorithm" | "publicKey">[],
): RecordOf<"DS">[] {
  return keys.map((key) =>
    makeRecord(apex, "DS", KEY_TTL_SECONDS, dsOf(keyRecord(apex, "DNSKEY", key))),
  );
}
