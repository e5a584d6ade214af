import type { ByteString } from "../core/bytes.js";
import type { Name } from "./name.js";

/** A pointer has fourteen bits for its offset. */
const MAX_POINTER_OFFSET = 0x3fff;

/** "multicast" compresses the names in SRV and NSEC data too (RFC 6762 §18.14). */
export type Compression = "compressed" | "multicast";

/** "canonical" is RFC 4034 §6.2, in which equal data has equal bytes. */
export type Form = Compression | "plain" | "canonical";

/** Big-endian 32-bit numbers, which is all that many options and TLVs hold. */
export function words(...values: number[]): ByteString {
  const wire = new WireWriter();
  for (const value of values) wire.u32(value);
  return wire.toByteString();
}

/** The same, of 16 bits. */
export function shorts(...values: number[]): ByteString {
  return String.fromCharCode(...values.flatMap((value) => [value >> 8, value & 0xff]));
}

export class WireWriter {
  #buffer = Buffer.allocUnsafe(512);
  #length = 0;
  /** Where each suffix was written, by its exact bytes, so that compression never changes case. */
  #suffixes?: Map<ByteString, number>;

  constructor(readonly form: Form = "compressed") {}

  get length(): number {
    return this.#length;
  }

  u8(value: number): void {
    const at = this.#reserve(1);
    this.#buffer.writeUInt8(value, at);
  }

  u16(value: number): void {
    this.setU16(this.#reserve(2), value);
  }

  u32(value: number): void {
    const at = this.#reserve(4);
    this.#buffer.writeUInt32BE(value, at);
  }

  u48(value: number): void {
    const at = this.#reserve(6);
    this.#buffer.writeUIntBE(value, at, 6);
  }

  setU16(offset: number, value: number): void {
    this.#buffer.writeUInt16BE(value, offset);
  }

  bytes(bytes: ByteString): void {
    const at = this.#reserve(bytes.length);
    for (let index = 0; index < bytes.length; index++) {
      this.#buffer[at + index] = bytes.charCodeAt(index);
    }
  }

  /** Writes a name where compression is allowed. */
  name(name: Name): void {
    if (this.form === "plain" || this.form === "canonical") {
      this.bytes(this.form === "canonical" ? name.key : name.wire);
      return;
    }
    const { wire } = name;
    const suffixes = (this.#suffixes ??= new Map<ByteString, number>());
    for (let at = 0; at < wire.length - 1; at += 1 + wire.charCodeAt(at)) {
      const suffix = wire.slice(at);
      const earlier = suffixes.get(suffix);
      if (earlier !== undefined) {
        this.bytes(wire.slice(0, at));
        this.u16(0xc000 | earlier);
        return;
      }
      if (this.#length + at <= MAX_POINTER_OFFSET) suffixes.set(suffix, this.#length + at);
    }
    this.bytes(wire);
  }

  /** Puts a 16-bit count of bytes before whatever `write` adds. */
  withLength(write: () => void): void {
    const at = this.#reserve(2);
    write();
    this.setU16(at, this.#length - at - 2);
  }

  /** Keeps what `write` adds only if the whole stays within `limit` bytes. */
  ifFits(limit: number, write: () => void): boolean {
    const start = this.#length;
    write();
    if (this.#length <= limit) return true;
    this.#length = start;
    for (const [suffix, offset] of this.#suffixes ?? []) {
      if (offset >= start) this.#suffixes?.delete(suffix);
    }
    return false;
  }

  /** Starts afresh, over the bytes that it has given out. */
  reset(): this {
    this.#length = 0;
    this.#suffixes = undefined;
    return this;
  }

  toBytes(): Buffer {
    return this.#buffer.subarray(0, this.#length);
  }

  toByteString(): ByteString {
    return this.#buffer.toString("latin1", 0, this.#length);
  }

  #reserve(size: number): number {
    const at = this.#length;
    this.#length += size;
    if (this.#length > this.#buffer.length) {
      const larger = Buffer.allocUnsafe(2 * this.#length);
      this.#buffer.copy(larger, 0, 0, at);
      this.#buffer = larger;
    }
    return at;
  }
}
