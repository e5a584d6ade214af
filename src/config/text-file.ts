import { readFileSync } from "node:fs";
import { codeOf, InputError, messageOf } from "../core/errors.js";
import type { SourceFile } from "../dns/zone-file.js";

const READ_FAILURES: Record<string, string> = {
  ENOENT: "there is no such file",
  EACCES: "this user may not read it",
  EISDIR: "this is a folder, not a file",
};

export function whyUnreadable(error: unknown): string {
  return READ_FAILURES[codeOf(error) ?? ""] ?? messageOf(error);
}

/** Reads a file however an editor has saved it. @throws InputError */
export function readTextFile(file: string): SourceFile {
  let bytes: Buffer;
  try {
    bytes = readFileSync(file);
  } catch (error) {
    throw new InputError([{ file, message: whyUnreadable(error) }]);
  }
  return { file, text: decodeText(bytes, file) };
}

/** UTF-8 or UTF-16, with any line ends. A legacy code page could be any of dozens: no guessing. */
export function decodeText(bytes: Buffer, file: string): string {
  const text = toText(bytes)
    .replace(/^\uFEFF/, "")
    .replace(/\r\n?/g, "\n");
  const lines = text.split("\n");
  // A stray byte in a comment harms nobody.
  const line = 1 + lines.findIndex((each) => /[\uFFFD\0]/.test(withoutComment(each)));
  if (line === 0) return text;
  throw new InputError([{ file, line, message: "this is not UTF-8 text. Save the file as UTF-8" }]);
}

function toText(bytes: Buffer): string {
  return fromUtf16(bytes) ?? bytes.toString("utf8");
}

/** The text, if a mark or a zero in the first character shows that it is UTF-16. */
export function fromUtf16(bytes: Buffer): string | undefined {
  if (bytes.length < 2) return undefined;
  const [first, second] = bytes;
  const pairs = bytes.subarray(0, bytes.length - (bytes.length % 2));
  const halfCharacter = pairs.length < bytes.length ? "\uFFFD" : "";
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) {
    return pairs.toString("utf16le") + halfCharacter;
  }
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) {
    return Buffer.from(pairs).swap16().toString("utf16le") + halfCharacter;
  }
  return undefined;
}

/** Cuts at a `#` or `;` that starts a word outside quotes. */
function withoutComment(line: string): string {
  return line.replace(/"(?:[^"\\]|\\.)*"|'[^']*'|\\.|(?:^|\s)[#;].*/g, (part) =>
    /^\s?[#;]/.test(part) ? "" : part,
  );
}
