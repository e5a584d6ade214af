import { readFileSync } from "node:fs";
import { codeOf, InputError, messageOf } from "../core/errors.js";
import { decodeWhole } from "../core/text-decoding.js";
import type { SourceFile } from "../dns/zone-file.js";

const READ_FAILURES: Record<string, string> = {
  ENOENT: "there is no such file",
  EACCES: "this user may not read it",
  EISDIR: "this is a folder, not a file",
};

/** By their first bytes. To save one of these as UTF-8 would not help. */
const OTHER_FORMATS = [
  ["{\\rtf", "this is rich text (RTF). Save it as plain text"],
  ["PK\x03\x04", "this is a document, a spreadsheet or a ZIP archive. Save it as plain text"],
  ...["0\x81", "0\x82"].map(
    (start) => [start, "this is DER or PKCS #12. Convert it to PEM with openssl"] as const,
  ),
] as const;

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
  const start = bytes.toString("latin1", 0, 8);
  const message = OTHER_FORMATS.find(([signature]) => start.startsWith(signature))?.[1];
  if (message !== undefined) throw new InputError([{ file, message }]);
  const text = decodeWhole(bytes);
  const lines = text.split("\n");
  // A stray byte in a comment harms nobody.
  const line = 1 + lines.findIndex((each) => /[\uFFFD\0]/.test(withoutComment(each)));
  if (line === 0) return text;
  throw new InputError([{ file, line, message: "this is not UTF-8 text. Save the file as UTF-8" }]);
}

/** Cuts at a `#` or `;` that starts a word outside quotes. */
function withoutComment(line: string): string {
  return line.replace(/"(?:[^"\\]|\\.)*"|'[^']*'|\\.|(?:^|\s)[#;].*/g, (part) =>
    /^\s?[#;]/.test(part) ? "" : part,
  );
}
