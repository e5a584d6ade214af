/** AES-GCM as both ESP and IKEv2 use it: a header in clear, an IV, the ciphertext and a tag (RFC 4106, RFC 5282). */
import {
  type CipherGCMTypes,
  createCipheriv,
  createDecipheriv,
  createSecretKey,
  type KeyObject,
} from "node:crypto";

export const SALT_BYTES = 4;
const IV_BYTES = 8;
const TAG_BYTES = 16;
export const GCM_OVERHEAD_BYTES = IV_BYTES + TAG_BYTES;

/** One key, for one direction. */
export class Gcm {
  readonly #algorithm: CipherGCMTypes;
  readonly #key: KeyObject;
  readonly #nonce = Buffer.alloc(SALT_BYTES + IV_BYTES);
  /** It is the IV, and nothing else can set it, so none is used twice. */
  #sealed = 0;

  /** @param material The key, and then the salt. */
  constructor(material: Buffer) {
    const keyBytes = material.length - SALT_BYTES;
    this.#algorithm = `aes-${8 * keyBytes}-gcm` as CipherGCMTypes;
    this.#key = createSecretKey(material.subarray(0, keyBytes));
    material.copy(this.#nonce, 0, keyBytes);
  }

  seal(header: Uint8Array, plaintext: Uint8Array): Buffer {
    this.#nonce.writeUInt16BE(0, SALT_BYTES);
    this.#nonce.writeUIntBE(++this.#sealed, SALT_BYTES + 2, 6);
    const cipher = createCipheriv(this.#algorithm, this.#key, this.#nonce).setAAD(header);
    const ciphertext = cipher.update(plaintext);
    cipher.final();
    return Buffer.concat([
      header,
      this.#nonce.subarray(SALT_BYTES),
      ciphertext,
      cipher.getAuthTag(),
    ]);
  }

  /** Gives nothing if any byte has been altered. */
  open(message: Buffer, headerBytes: number): Buffer | undefined {
    if (message.length < headerBytes + GCM_OVERHEAD_BYTES) return undefined;
    message.copy(this.#nonce, SALT_BYTES, headerBytes, headerBytes + IV_BYTES);
    const decipher = createDecipheriv(this.#algorithm, this.#key, this.#nonce, {
      authTagLength: TAG_BYTES,
    })
      .setAAD(message.subarray(0, headerBytes))
      .setAuthTag(message.subarray(-TAG_BYTES));
    const plaintext = decipher.update(message.subarray(headerBytes + IV_BYTES, -TAG_BYTES));
    try {
      decipher.final();
      return plaintext;
    } catch {
      return undefined;
    }
  }
}
