/** Type-length-value objects (RFC 7787 §7). */
import { asBuffer, type ByteString, joined } from "../core/bytes.js";

export interface Tlv {
  readonly type: number;
  /** Without its padding. */
  readonly value: ByteString;
}

const HEADER_BYTES = 4;
export const MAX_VALUE_BYTES = 0xffff;

export function u16(value: number): ByteString {
  return String.fromCharCode((value >>> 8) & 0xff, value & 0xff);
}

export function u32(value: number): ByteString {
  return u16(value >>> 16) + u16(value);
}

export function u32At(bytes: ByteString, offset: number): number {
  let value = 0;
  for (let at = offset; at < offset + 4; at++) value = 256 * value + bytes.charCodeAt(at);
  return value;
}

/** What a TLV takes on the wire, with its header and padding. */
export function sizeOfTlv(valueBytes: number): number {
  return HEADER_BYTES + valueBytes + (-valueBytes & 3);
}

export function encodeTlv({ type, value }: Tlv): ByteString {
  return joined(u16(type), u16(value.length), value, "\0".repeat(-value.length & 3));
}

/** Reads as far as it can. The last TLV may lack its padding, as in hnetd's containers. */
export function decodeTlvs(bytes: Uint8Array): { tlvs: Tlv[]; isTruncated: boolean } {
  const buffer = asBuffer(bytes);
  const tlvs: Tlv[] = [];
  let at = 0;
  while (at + HEADER_BYTES <= buffer.length) {
    const length = buffer.readUInt16BE(at + 2);
    const start = at + HEADER_BYTES;
    if (start + length > buffer.length) break;
    const value = buffer.toString("latin1", start, start + length);
    tlvs.push({ type: buffer.readUInt16BE(at), value });
    at += sizeOfTlv(length);
  }
  return { tlvs, isTruncated: at < buffer.length };
}

/** Puts TLVs together again, however a stream has cut them up. */
export class TlvSplitter {
  /** Joined only once they complete a TLV, so a trickle of bytes costs no more than a gush. */
  #chunks: Uint8Array[] = [];
  #size = 0;
  #needed = HEADER_BYTES;

  push(chunk: Uint8Array): Tlv[] {
    this.#chunks.push(chunk);
    this.#size += chunk.length;
    if (this.#size < this.#needed) return [];
    const buffer = Buffer.concat(this.#chunks);
    const sizeAt = (at: number): number =>
      at + HEADER_BYTES > buffer.length ? HEADER_BYTES : sizeOfTlv(buffer.readUInt16BE(at + 2));
    let end = 0;
    while (end + sizeAt(end) <= buffer.length) end += sizeAt(end);
    this.#needed = sizeAt(end);
    this.#size = buffer.length - end;
    this.#chunks = this.#size > 0 ? [buffer.subarray(end)] : [];
    return decodeTlvs(buffer.subarray(0, end)).tlvs;
  }
}
