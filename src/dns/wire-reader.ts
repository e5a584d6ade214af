import { asBuffer, type ByteString } from "../core/bytes.js";
import { TextError } from "../core/errors.js";
import { MAX_LABEL_BYTES, MAX_NAME_BYTES, Name } from "./name.js";

/** Bytes that are not what the protocol says they should be. */
export class WireError extends Error {}

export function unlessMalformed<Value>(read: () => Value): Value | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof WireError) return undefined;
    throw error;
  }
}

/** The same, where text is read too. */
export function unlessGarbled<Value>(read: () => Value): Value | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof WireError || error instanceof TextError) return undefined;
    throw error;
  }
}

const POINTER = 0xc0;

/** A name has at most 127 labels, so more pointers than that only burn time. */
const MAX_POINTERS = 127;

const nameScratch = Buffer.alloc(MAX_NAME_BYTES);

/** Reads a message from front to back. Nothing that it returns shares the message's memory. */
export class WireReader {
  readonly #buffer: Buffer;
  #offset = 0;
  #end: number;

  /** @param options `pointers: false` is for data that stands outside any message. */
  constructor(
    bytes: Uint8Array,
    private readonly options: { readonly pointers: boolean } = { pointers: true },
  ) {
    this.#buffer = asBuffer(bytes);
    this.#end = bytes.length;
  }

  get remaining(): number {
    return this.#end - this.#offset;
  }

  u8(): number {
    return this.#buffer.readUInt8(this.#advance(1));
  }

  u16(): number {
    return this.#buffer.readUInt16BE(this.#advance(2));
  }

  u32(): number {
    return this.#buffer.readUInt32BE(this.#advance(4));
  }

  u48(): number {
    return this.#buffer.readUIntBE(this.#advance(6), 6);
  }

  bytes(length: number): ByteString {
    return this.#buffer.toString("latin1", this.#advance(length), this.#offset);
  }

  /** Calls `read` until the data runs out. */
  repeat<Item>(read: () => Item): Item[] {
    const items: Item[] = [];
    while (this.remaining > 0) items.push(read());
    // Growing has left room for many more.
    return items.slice();
  }

  /** Has `read` use up exactly `length` bytes. Even if it fails, the reader ends up past them. */
  within<Value>(length: number, read: () => Value): Value {
    const start = this.#advance(length);
    const outerEnd = this.#end;
    this.#offset = start;
    this.#end = start + length;
    try {
      const value = read();
      if (this.remaining > 0) throw new WireError("the data is longer than its fields");
      return value;
    } finally {
      this.#offset = start + length;
      this.#end = outerEnd;
    }
  }

  /** If a pointer leads nowhere, the reader still ends up past the name. */
  name(): Name {
    let floor = this.#offset;
    this.#skipName();
    let at = floor;
    let size = 0;
    for (let pointers = 0; ;) {
      const length = this.#byteAt(at++);
      if (length >= POINTER) {
        at = ((length & ~POINTER) << 8) | this.#byteAt(at);
        // Each jump must land before the last one did, which rules out loops.
        if (at >= floor || ++pointers > MAX_POINTERS || !this.options.pointers) {
          throw new WireError("a name has a bad compression pointer");
        }
        floor = at;
        continue;
      }
      if (length > MAX_LABEL_BYTES || size + 1 + length > MAX_NAME_BYTES) {
        throw new WireError("a name is too long");
      }
      nameScratch[size++] = length;
      if (length === 0) return new Name(nameScratch.toString("latin1", 0, size));
      for (const end = at + length; at < end; at++) nameScratch[size++] = this.#byteAt(at);
    }
  }

  #skipName(): void {
    for (let length = this.u8(); length > 0; length = this.u8()) {
      if (length >= POINTER) {
        this.#advance(1);
        return;
      }
      this.#advance(length);
    }
  }

  #byteAt(offset: number): number {
    const byte = this.#buffer[offset];
    if (byte === undefined) throw new WireError("a name runs past the end of the message");
    return byte;
  }

  #advance(length: number): number {
    if (length > this.remaining) {
      this.#offset = this.#end;
      throw new WireError("the data ends too soon");
    }
    this.#offset += length;
    return this.#offset - length;
  }
}
