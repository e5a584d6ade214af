/** Agreeing on a TSIG secret by Diffie-Hellman (RFC 2930 §4.1). */
import { getDiffieHellman, hash, randomBytes } from "node:crypto";
import { type ByteString, fromByteString, toByteString } from "../core/bytes.js";
import { Class } from "../dns/codes.js";
import type { Name } from "../dns/name.js";
import type { DataOf, RecordOf } from "../dns/record.js";
import { shorts } from "../dns/wire-writer.js";
import { DNSSEC_PROTOCOL, type PublicKey } from "./keys.js";

export const TkeyMode = { DIFFIE_HELLMAN: 2, DELETION: 5 } as const;
export const TKEY_ERRORS = {
  FORMERR: 1,
  BADKEY: 17,
  BADMODE: 19,
  BADNAME: 20,
  BADALG: 21,
} as const;

/** The 2048-bit group of RFC 3526. The two that RFC 2539 numbers are within an attacker's reach. */
const GROUP = "modp14";
const DH_ALGORITHM = 2;
const HOST_KEY_FLAGS = 0x0200;
const NONCE_BYTES = 16;

/** What one end shows the other. */
interface Share {
  readonly key: PublicKey;
  readonly nonce: ByteString;
}

export function isDhKey({ data }: RecordOf<"KEY">): boolean {
  return data.algorithm === DH_ALGORITHM;
}

/** One end of one agreement. */
export class KeyAgreement {
  readonly share: Share;
  readonly #dh = getDiffieHellman(GROUP);

  constructor(private readonly role: "client" | "server") {
    const publicKey = this.#group + sized(this.#dh.generateKeys());
    this.share = {
      key: { flags: HOST_KEY_FLAGS, protocol: DNSSEC_PROTOCOL, algorithm: DH_ALGORITHM, publicKey },
      nonce: toByteString(randomBytes(NONCE_BYTES)),
    };
  }

  /** Gives nothing for a key of another group, or one that would give the secret away. */
  secretWith({ key, nonce }: Share): Buffer | undefined {
    const value = this.#valueWith(key.publicKey);
    if (!value) return undefined;
    const nonces = this.role === "client" ? [this.share.nonce, nonce] : [nonce, this.share.nonce];
    const mask = Buffer.concat(
      nonces.map((each) => hash("md5", Buffer.concat([fromByteString(each), value]), "buffer")),
    );
    return Buffer.from(value.map((byte, at) => byte ^ (mask[at] ?? 0)));
  }

  /** How a KEY record begins: the prime and the generator (RFC 2539 §2). */
  get #group(): ByteString {
    return sized(this.#dh.getPrime()) + sized(this.#dh.getGenerator());
  }

  #valueWith(publicKey: ByteString): Buffer | undefined {
    const theirs = fromByteString(publicKey.slice(this.#group.length + 2));
    if (publicKey !== this.#group + sized(theirs)) return undefined;
    try {
      const padded = this.#dh.computeSecret(theirs);
      return padded.subarray(padded.findIndex((byte) => byte !== 0));
    } catch {
      return undefined;
    }
  }
}

function sized(bytes: Uint8Array): ByteString {
  return shorts(bytes.length) + toByteString(bytes);
}

export function tkeyRecord(name: Name, data: DataOf<"TKEY">): RecordOf<"TKEY"> {
  return { name, type: "TKEY", class: Class.ANY, ttl: 0, data };
}
