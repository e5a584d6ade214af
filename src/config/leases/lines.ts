import { type ByteString, toByteString, utf8 } from "../../core/bytes.js";
import { decodeAsItIs, encodingOf } from "../../core/text-decoding.js";

export const BREAKS_OFF =
  "the file seems to break off in this line. If the line is complete, end it with a line break";

export interface Line {
  readonly number: number;
  /** With no blanks around it. */
  readonly text: ByteString;
  /** No line break follows, so the server may not have written all of it yet. */
  readonly isOpen: boolean;
}

/** The bytes that the server wrote, whatever an editor has made of them since. */
export function asWritten(bytes: Buffer): ByteString {
  const narrow = encodingOf(bytes) === "utf-8" ? toByteString(bytes) : utf8(decodeAsItIs(bytes));
  const text = narrow.replace(/(^|\n)(?:\xef\xbb\xbf){1,2}/g, "$1");
  // Where line feeds end the lines, a lone carriage return may be part of a name.
  return text.replace(text.includes("\n") ? /\r\n|\r$/g : /\r/g, "\n");
}

/** Those that are not blank. */
export function* linesOf(whole: ByteString): Generator<Line> {
  for (let start = 0, number = 1; start < whole.length; number++) {
    const lineBreak = whole.indexOf("\n", start);
    const end = lineBreak < 0 ? whole.length : lineBreak;
    const text = trimmed(whole.slice(start, end));
    if (text !== "") yield { number, text, isOpen: lineBreak < 0 };
    start = end + 1;
  }
}

export function wordsOf(text: ByteString): ByteString[] {
  return text.split(/[ \t]+/);
}

/** `trim` would also take byte 0xA0, with which "à" ends in UTF-8. */
export function trimmed(text: ByteString): ByteString {
  let start = 0;
  let end = text.length;
  while (start < end && isBlank(text.charCodeAt(start))) start++;
  while (start < end && isBlank(text.charCodeAt(end - 1))) end--;
  return text.slice(start, end);
}

function isBlank(byte: number): boolean {
  return byte === 0x20 || byte === 0x09 || byte === 0x0d;
}
