import { Address } from "../../core/address.js";
import { type ByteString, printable, readable } from "../../core/bytes.js";
import { TextError } from "../../core/errors.js";
import { parseHex } from "../../core/mac.js";

const MAX_QUOTED_BYTES = 48;

/** Far more than any identifier takes. */
const MAX_HEX_LENGTH = 4096;

/** Devices choose some of what is in these files, so it is made safe for a terminal. */
export function misread(text: ByteString, expected: string): TextError {
  const shown = printable(readable(text.slice(0, MAX_QUOTED_BYTES)));
  return new TextError(
    `"${shown}${text.length > MAX_QUOTED_BYTES ? "..." : ""}" is not ${expected}`,
  );
}

export function readAddress(text: ByteString): Address {
  const address = Address.parse(text);
  if (!address) throw misread(text, "an IP address");
  return address;
}

/** No text is no bytes. */
export function readHex(text: ByteString, what: string): ByteString {
  if (text === "") return "";
  const bytes = text.length > MAX_HEX_LENGTH ? undefined : parseHex(text);
  if (bytes === undefined) throw misread(text, `${what} in hex`);
  return bytes;
}

/** Twelve digits of seconds still make an exact number of milliseconds. */
export function readNumber(text: ByteString, what: string): number {
  if (!/^\d{1,12}$/.test(text)) throw misread(text, what);
  return Number(text);
}

export function readSeconds(text: ByteString): number {
  return readNumber(text, "a time in seconds");
}

export function byteOf(digits: string, radix: 8 | 16): ByteString {
  return String.fromCharCode(parseInt(digits, radix) & 0xff);
}
