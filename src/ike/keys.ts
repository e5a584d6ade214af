/** All that is derived from a key exchange (RFC 7296 §2.13 to §2.18). */
import { createHmac, timingSafeEqual } from "node:crypto";
import { type ByteString, fromByteString } from "../core/bytes.js";
import { ChildSa } from "../esp/child-sa.js";
import { Gcm } from "../esp/gcm.js";
import { Kind } from "./codes.js";
import type { Suite } from "./proposals.js";
import { type Payload, u8 } from "./wire.js";

const SHARED_KEY_METHOD = 2;

export type End = "initiator" | "responder";

/** One of something for each end of an exchange. */
export type Pair<Value> = Readonly<Record<End, Value>>;

export function otherEnd(end: End): End {
  return end === "initiator" ? "responder" : "initiator";
}

export interface Agreement {
  readonly suite: Suite;
  readonly secret: ByteString;
  readonly nonces: Pair<ByteString>;
  readonly spis: Pair<ByteString>;
}

/** What one end signs, to show that it has the shared key and is who began this very exchange. */
export interface Testimony {
  readonly by: End;
  /** Its own IKE_SA_INIT message. */
  readonly message: ByteString;
  readonly otherNonce: ByteString;
  /** The body of its identification payload. */
  readonly identity: ByteString;
}

export class IkeKeys {
  /** What each end encrypts with. */
  readonly ciphers: Pair<Gcm>;
  readonly #hash: string;
  readonly #forChildren: ByteString;
  readonly #forIdentities: Pair<ByteString>;

  /** @param former Of the IKE SA that this one replaces. */
  constructor({ suite: { hash, keyBytes }, secret, nonces, spis }: Agreement, former?: IkeKeys) {
    const both = nonces.initiator + nonces.responder;
    const seed = former
      ? prf(former.#hash, former.#forChildren, secret + both)
      : prf(hash, both, secret);
    const take = expand(hash, seed, both + spis.initiator + spis.responder);
    const size = prf(hash, "", "").length;
    const cipher = (): Gcm => new Gcm(fromByteString(take(keyBytes)));
    this.#hash = hash;
    this.#forChildren = take(size);
    this.ciphers = { initiator: cipher(), responder: cipher() };
    this.#forIdentities = { initiator: take(size), responder: take(size) };
  }

  /** @param own Our end of the exchange that makes it. @param spis What each end takes packets by. */
  childSa(own: End, spis: Pair<number>, keyBytes: number, seed: ByteString): ChildSa {
    const take = expand(this.#hash, this.#forChildren, seed);
    const towards = { responder: take(keyBytes), initiator: take(keyBytes) };
    const wayTo = (end: End): { spi: number; material: Buffer } => ({
      spi: spis[end],
      material: fromByteString(towards[end]),
    });
    return new ChildSa(wayTo(own), wayTo(otherEnd(own)));
  }

  authPayload(psk: ByteString, { by, message, otherNonce, identity }: Testimony): Payload {
    const hash = this.#hash;
    const signed = message + otherNonce + prf(hash, this.#forIdentities[by], identity);
    const proof = prf(hash, prf(hash, psk, "Key Pad for IKEv2"), signed);
    return { kind: Kind.AUTH, body: u8(SHARED_KEY_METHOD, 0, 0, 0) + proof };
  }

  /** @param given The body of the peer's authentication payload. */
  verifies(psk: ByteString, testimony: Testimony, given: ByteString): boolean {
    const { body } = this.authPayload(psk, testimony);
    return body[0] === given[0] && isSameSecret(body.slice(4), given.slice(4));
  }
}

export function isSameSecret(a: ByteString, b: ByteString): boolean {
  return a.length === b.length && timingSafeEqual(fromByteString(a), fromByteString(b));
}

export function prf(hash: string, key: ByteString, data: ByteString): ByteString {
  return createHmac(hash, fromByteString(key)).update(data, "latin1").digest("binary");
}

/** prf+, as a stream that is taken from in order. */
function expand(hash: string, key: ByteString, seed: ByteString): (length: number) => ByteString {
  let [left, block, count] = ["", "", 0];
  return (length) => {
    while (left.length < length) left += block = prf(hash, key, block + seed + u8(++count));
    const taken = left.slice(0, length);
    left = left.slice(length);
    return taken;
  };
}
