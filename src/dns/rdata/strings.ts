import { type ByteString, fromByteString, toByteString } from "../../core/bytes.js";
import { TextError } from "../../core/errors.js";
import { quote, unescapeText } from "../escapes.js";
import { cite, type TokenReader } from "../tokens.js";
import type { Field } from "./field.js";
import { u16 } from "./numbers.js";

type WireForm = Pick<Field<ByteString>, "read" | "write">;

const counted: WireForm = {
  read: (wire) => wire.bytes(wire.u8()),
  write(wire, bytes) {
    wire.u8(bytes.length);
    wire.bytes(bytes);
  },
};

const remainder: WireForm = {
  read: (wire) => wire.bytes(wire.remaining),
  write: (wire, bytes) => wire.bytes(bytes),
};

function fitCount(bytes: ByteString): ByteString {
  if (bytes.length <= 255) return bytes;
  throw new TextError(`a string has ${bytes.length} bytes, and may have 255`);
}

export const characterString: Field<ByteString> = {
  ...counted,
  parse: (tokens) => fitCount(unescapeText(tokens.take("a string"))),
  format: quote,
};

/** One or more strings. None at all is read as one empty string (RFC 6763 §6.1). */
export const characterStrings: Field<readonly ByteString[]> = {
  read: (wire) => (wire.remaining === 0 ? [""] : wire.repeat(() => counted.read(wire))),
  write(wire, strings) {
    for (const bytes of strings.length === 0 ? [""] : strings) counted.write(wire, bytes);
  },
  parse: (tokens) => [
    characterString.parse(tokens),
    ...tokens.repeat(() => characterString.parse(tokens)),
  ],
  format: (strings) => strings.map(quote).join(" "),
};

/** A string that fills the rest of the data, and so has no count and no limit. */
export const longString: Field<ByteString> = {
  ...remainder,
  parse: (tokens) => unescapeText(tokens.take("a string")),
  format: quote,
};

const TAG = /^[a-z0-9]{1,255}$/i;

export const propertyTag: Field<ByteString> = {
  ...counted,
  parse: (tokens) => tokens.takeAs("a property tag", (text) => TAG.exec(text)?.[0]),
  format: (tag) => TAG.exec(tag)?.[0],
};

const SHAPES = { hex: /^[0-9a-f]*$/i, base64: /^[a-z0-9+/]*={0,2}$/i };

export function decodeBase(base: "hex" | "base64", text: string): ByteString {
  if (!SHAPES[base].test(text) || text.length % (base === "hex" ? 2 : 4) !== 0) {
    throw new TextError(`${cite(text)} is not valid ${base}`);
  }
  return toByteString(Buffer.from(text, base));
}

export function encodeBase(base: "hex" | "base64", bytes: ByteString): string {
  return fromByteString(bytes).toString(base);
}

function takeRest(tokens: TokenReader): string {
  return tokens.repeat(() => tokens.take("data")).join("");
}

function encodedRemainder(base: "hex" | "base64"): Field<ByteString> {
  return {
    ...remainder,
    parse: (tokens) => decodeBase(base, tokens.take(`the ${base} data`) + takeRest(tokens)),
    format: (bytes) => (bytes === "" ? undefined : encodeBase(base, bytes)),
  };
}

export const hex = encodedRemainder("hex");
export const base64 = encodedRemainder("base64");

export const optionalBase64: Field<ByteString> = {
  ...remainder,
  parse: (tokens) => decodeBase("base64", takeRest(tokens)),
  format: (bytes) => encodeBase("base64", bytes),
};

/** Bytes after a 16-bit count, as in TSIG and TKEY. The count is in the text too. */
export const sizedBase64: Field<ByteString> = {
  read: (wire) => wire.bytes(wire.u16()),
  write: (wire, bytes) => wire.withLength(() => wire.bytes(bytes)),
  parse(tokens) {
    const size = u16.parse(tokens);
    return size === 0 ? "" : checkSize(decodeBase("base64", tokens.take("the data")), size);
  },
  format: (bytes) => `${bytes.length} ${encodeBase("base64", bytes)}`.trim(),
};

/** Data that is not looked into, written as `\# 2 abcd` (RFC 3597 §5). */
export const opaque: Field<ByteString> = {
  ...remainder,
  parse(tokens) {
    tokens.take("\\#");
    const size = u16.parse(tokens);
    return checkSize(decodeBase("hex", takeRest(tokens)), size);
  },
  format: (bytes) => `\\# ${bytes.length} ${encodeBase("hex", bytes)}`.trim(),
};

function checkSize(bytes: ByteString, size: number): ByteString {
  if (bytes.length === size) return bytes;
  throw new TextError(`the data has ${bytes.length} bytes, but says that it has ${size}`);
}

export const salt: Field<ByteString> = {
  ...counted,
  parse(tokens) {
    const text = tokens.take("a salt");
    return text === "-" ? "" : fitCount(decodeBase("hex", text));
  },
  format: (bytes) => encodeBase("hex", bytes) || "-",
};

/** Regroups digits of `from` bits into digits of `to` bits, padding the last with zeros. */
function regroup(digits: number[], from: number, to: number): number[] {
  const bits = digits.map((digit) => digit.toString(2).padStart(from, "0")).join("");
  return Array.from({ length: Math.ceil(bits.length / to) }, (_, index) =>
    parseInt(bits.slice(index * to, (index + 1) * to).padEnd(to, "0"), 2),
  );
}

function parseBase32(text: string): ByteString | undefined {
  if (!/^[0-9a-v]{2,408}$/i.test(text)) return undefined;
  const digits = Array.from(text, (digit) => parseInt(digit, 32));
  return String.fromCharCode(...regroup(digits, 5, 8).slice(0, (5 * text.length) >> 3));
}

/** An NSEC3 hash, in base 32 with the extended hex alphabet (RFC 5155 §3.3). */
export const hashedName: Field<ByteString> = {
  ...counted,
  parse: (tokens) => tokens.takeAs("a hash in base 32", parseBase32),
  format: (bytes) =>
    regroup([...fromByteString(bytes)], 8, 5)
      .map((digit) => digit.toString(32))
      .join("") || undefined,
};

/** A hardware address, written as `00-00-5e-00-53-2a` (RFC 7043). */
export function eui(size: number): Field<ByteString> {
  const shape = new RegExp(`^[0-9a-f]{2}(-[0-9a-f]{2}){${size - 1}}$`, "i");
  return {
    read: (wire) => wire.bytes(size),
    write: remainder.write,
    parse: (tokens) =>
      tokens.takeAs(`${size} hex pairs joined by hyphens`, (text) =>
        shape.test(text) ? decodeBase("hex", text.replaceAll("-", "")) : undefined,
      ),
    format: (bytes) => encodeBase("hex", bytes).replace(/..(?!$)/g, "$&-"),
  };
}
