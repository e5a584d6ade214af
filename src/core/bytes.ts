/**
 * Bytes held in a string, one to a character. Unlike an array it is immutable, compares by value
 * and can key a map. It is not text: `utf8` and `readable` cross between the two.
 */
export type ByteString = string;

/** The same memory, with Buffer's methods. */
export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

export function toByteString(bytes: Uint8Array): ByteString {
  return asBuffer(bytes).toString("latin1");
}

export function fromByteString(bytes: ByteString): Buffer {
  return Buffer.from(bytes, "latin1");
}

/** For a result that may be kept: `+` would keep the parts too, and whatever they were sliced from. */
export function joined(...parts: ByteString[]): ByteString {
  return parts.join("");
}

export function utf8(text: string): ByteString {
  return Buffer.from(text, "utf8").toString("latin1");
}

/** Folds A to Z only. `toLowerCase` would also change bytes above 127. */
export function foldCase(bytes: ByteString): ByteString {
  return /[A-Z]/.test(bytes) ? bytes.replace(/[A-Z]+/g, (run) => run.toLowerCase()) : bytes;
}

/** Each byte as `\DDD`, the escape of RFC 1035 §5.1. */
export function escapeBytes(bytes: ByteString): string {
  return bytes.replace(/[^]/g, (byte) => `\\${String(byte.charCodeAt(0)).padStart(3, "0")}`);
}

/** The bytes as text if they are UTF-8, and otherwise with each byte above 127 escaped. */
export function readable(bytes: ByteString): string {
  const text = fromByteString(bytes).toString("utf8");
  return utf8(text) === bytes ? text : bytes.replace(/[\x80-\xff]+/g, escapeBytes);
}

/** Characters that steer a terminal or reorder a line, rather than print. */
export const UNPRINTABLE = /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu;

/** Text that is safe to put on a terminal, whoever wrote it. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, (character) => escapeBytes(utf8(character)));
}

export function toBase64(bytes: ByteString): string {
  return fromByteString(bytes).toString("base64");
}

export function fromBase64(text: string): ByteString {
  return toByteString(Buffer.from(text, "base64"));
}
