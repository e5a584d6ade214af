import type { ByteString } from "../../core/bytes.js";
import { type RecordType, typeCode, typeOfCode } from "../codes.js";
import { WireError } from "../wire-reader.js";
import type { Field } from "./field.js";
import { recordType } from "./numbers.js";

/**
 * The types that a name has, in windows of 256 (RFC 4034 §4.1.2). It stays as bytes: a signature
 * covers those, and a few thousand of them can stand for 65,536 types.
 */
export class TypeSet {
  constructor(readonly bytes: ByteString) {}

  static of(types: readonly RecordType[]): TypeSet {
    const windows = new Map<number, number[]>();
    for (const code of types.map(typeCode).sort((a, b) => a - b)) {
      const bitmap = windows.get(code >> 8) ?? [];
      const at = (code & 0xff) >> 3;
      bitmap[at] = (bitmap[at] ?? 0) | (0x80 >> (code & 7));
      windows.set(code >> 8, bitmap);
    }
    const parts = [...windows].map(([window, bitmap]) =>
      String.fromCharCode(window, bitmap.length, ...bitmap),
    );
    return new TypeSet(parts.join(""));
  }

  has(type: RecordType): boolean {
    const code = typeCode(type);
    return this.#windows().some(
      ([window, bitmap]) => window === code >> 8 && isSet(bitmap, code & 0xff),
    );
  }

  list(): RecordType[] {
    return this.#windows().flatMap(([window, bitmap]) =>
      Array.from({ length: 8 * bitmap.length }, (_, bit) => bit)
        .filter((bit) => isSet(bitmap, bit))
        .map((bit) => typeOfCode(256 * window + bit)),
    );
  }

  #windows(): [number, ByteString][] {
    const windows: [number, ByteString][] = [];
    for (let at = 0; at < this.bytes.length;) {
      const end = at + 2 + this.bytes.charCodeAt(at + 1);
      windows.push([this.bytes.charCodeAt(at), this.bytes.slice(at + 2, end)]);
      at = end;
    }
    return windows;
  }
}

function isSet(bitmap: ByteString, bit: number): boolean {
  return (bitmap.charCodeAt(bit >> 3) & (0x80 >> (bit & 7))) !== 0;
}

export const typeBitmap: Field<TypeSet> = {
  read(wire) {
    let previous = -1;
    const windows = wire.repeat(() => {
      const [window, size] = [wire.u8(), wire.u8()];
      if (window <= previous || size < 1 || size > 32) throw new WireError("a bad type bitmap");
      previous = window;
      return String.fromCharCode(window, size) + wire.bytes(size);
    });
    return new TypeSet(windows.join(""));
  },
  write: (wire, { bytes }) => wire.bytes(bytes),
  parse: (tokens) => TypeSet.of(tokens.repeat(() => recordType.parse(tokens))),
  format(set) {
    const types = set.list();
    return TypeSet.of(types).bytes === set.bytes ? types.join(" ") : undefined;
  },
};
