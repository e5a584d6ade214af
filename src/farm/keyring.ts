import { hash, hkdfSync } from "node:crypto";
import type { ByteString } from "../core/bytes.js";

export const TAG_BYTES = 16;

const SHA256 = { blockBytes: 64, digestBytes: 32 };

/** What comes of the farm's secret. Each use has its own key, so that nothing made for one passes for another. */
export class Keyring {
  readonly salt: number;
  readonly cards: Tagger;
  readonly datagrams: Tagger;

  constructor(secret: string) {
    const derive = (use: string): Buffer =>
      Buffer.from(hkdfSync("sha256", secret, "hearth farm 1", use, SHA256.digestBytes));
    this.salt = derive("placement").readInt32BE();
    this.cards = new Tagger(derive("card"));
    this.datagrams = new Tagger(derive("datagram"));
  }
}

/** HMAC-SHA-256, cut to half (RFC 2104). Two plain hashes cost a third of what `createHmac` does. */
export class Tagger {
  #inner: Buffer;
  readonly #outer: Buffer;

  /** @param key No longer than a block. */
  constructor(key: Uint8Array) {
    const padded = (pad: number): Buffer =>
      Buffer.alloc(SHA256.blockBytes + SHA256.digestBytes, pad).fill(
        key.map((byte) => byte ^ pad),
        0,
        key.length,
      );
    this.#inner = padded(0x36);
    this.#outer = padded(0x5c);
  }

  tag(bytes: Uint8Array): ByteString {
    const end = SHA256.blockBytes + bytes.length;
    if (end > this.#inner.length) this.#inner = Buffer.concat([this.#inner], end);
    this.#inner.set(bytes, SHA256.blockBytes);
    this.#outer.write(
      hash("sha256", this.#inner.subarray(0, end), "binary"),
      SHA256.blockBytes,
      "latin1",
    );
    return hash("sha256", this.#outer, "binary").slice(0, TAG_BYTES);
  }

  /** It takes as long wherever the tag is wrong. */
  proves(bytes: Uint8Array, tag: Uint8Array): boolean {
    const right = this.tag(bytes);
    let difference = tag.length ^ TAG_BYTES;
    for (let at = 0; at < TAG_BYTES; at++) difference |= right.charCodeAt(at) ^ (tag[at] ?? 0);
    return difference === 0;
  }
}
