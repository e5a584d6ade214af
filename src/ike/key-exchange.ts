/** X25519 (RFC 8031) and P-256 (RFC 5903). Each key is used once. */
import { createECDH, createPublicKey, diffieHellman, generateKeyPairSync } from "node:crypto";
import { type ByteString, fromByteString, toByteString } from "../core/bytes.js";
import { WireError } from "../dns/wire-reader.js";
import type { Body } from "./body.js";
import { Kind } from "./codes.js";
import { type Payload, readerOf, u16 } from "./wire.js";

export const Group = { X25519: 31, P256: 19 } as const;
export const GROUPS: readonly number[] = Object.values(Group);

const UNCOMPRESSED = "\x04";

interface Half {
  readonly publicValue: Buffer;
  agree(theirs: ByteString): Buffer;
}

export class KeyExchange {
  readonly #half: Half;

  constructor(readonly group: number = Group.X25519) {
    this.#half = group === Group.X25519 ? x25519() : p256();
  }

  get payload(): Payload {
    return {
      kind: Kind.KEY_EXCHANGE,
      body: u16(this.group) + u16(0) + toByteString(this.#half.publicValue),
    };
  }

  /** OpenSSL refuses a point that is off the curve, and one that would give a secret of zero. @throws WireError */
  secretWith(body: Body): ByteString {
    if (groupIn(body) !== this.group) throw new WireError("the key is of another group");
    try {
      return toByteString(this.#half.agree(body.one(Kind.KEY_EXCHANGE).slice(4)));
    } catch {
      throw new WireError("the key is not one of its group");
    }
  }
}

export function groupIn(body: Body): number | undefined {
  return body.has(Kind.KEY_EXCHANGE) ? readerOf(body.one(Kind.KEY_EXCHANGE)).u16() : undefined;
}

function x25519(): Half {
  const { publicKey, privateKey } = generateKeyPairSync("x25519");
  return {
    publicValue: publicKey.export({ type: "spki", format: "der" }).subarray(-32),
    agree(theirs) {
      const key = { kty: "OKP", crv: "X25519", x: fromByteString(theirs).toString("base64url") };
      return diffieHellman({ privateKey, publicKey: createPublicKey({ key, format: "jwk" }) });
    },
  };
}

function p256(): Half {
  const ecdh = createECDH("prime256v1");
  return {
    publicValue: ecdh.generateKeys().subarray(UNCOMPRESSED.length),
    agree: (theirs) => ecdh.computeSecret(fromByteString(UNCOMPRESSED + theirs)),
  };
}
