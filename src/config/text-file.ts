import { readFileSync } from "node:fs";
import { codeOf, InputError, messageOf } from "../core/errors.js";
import type { SourceFile } from "../dns/zone-file.js";

const READ_FAILURES: Record<string, string> = {
  ENOENT: "there is no such file",
  EACCES: "this user may not read it",
  EISDIR: "this is a folder, not a file",
};

/** Reads a file however an editor has saved it. @throws InputError */
export function readTextFile(file: string): SourceFile {
  let bytes: Buffer;
  try {
    bytes = readFileSync(file);
  } catch (error) {
    const message = READ_FAILURES[codeOf(error) ?? ""] ?? messageOf(error);
    throw new InputError([{ file, message }]);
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
  const [first, second] = bytes;
  const isEven = bytes.length % 2 === 0;
  if ((first === 0xff && second === 0xfe) || (isEven && first !== 0 && second === 0)) {
    return bytes.toString("utf16le");
  }
  if (isEven && ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0))) {
    return Buffer.from(bytes).swap16().toString("utf16le");
  }
  return bytes.toString("utf8");
}

/** Cuts at a `#` or `;` that starts a word outside quotes. */
function withoutComment(line: string): string {
  return line.replace(/"(?:[^"\\]|\\.)*"|'[^']*'|\\.|(?:^|\s)[#;].*/g, (part) =>
    /^\s?[#;]/.test(part) ? "" : part,
  );
}
