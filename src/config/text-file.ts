import { readFileSync } from "node:fs";
import { TextDecoder } from "node:util";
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
  const encoding = encodingOf(bytes);
  if (encoding === "utf-8") return undefined;
  const pairs = bytes.subarray(0, bytes.length - (bytes.length % 2));
  const halfCharacter = pairs.length < bytes.length ? "\uFFFD" : "";
  const littleEndian = encoding === "utf-16le" ? pairs : Buffer.from(pairs).swap16();
  return littleEndian.toString("utf16le") + halfCharacter;
}

function encodingOf([first, second]: Buffer): "utf-8" | "utf-16le" | "utf-16be" {
  if (second === undefined) return "utf-8";
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) return "utf-16be";
  return "utf-8";
}

/** Like `decodeText`, for a file too large to hold. Bytes that make no sense become U+FFFD. */
export class PieceDecoder {
  #decoder?: TextDecoder;
  /** Too little to tell the encoding by. */
  #head = Buffer.alloc(0);
  #endedInCr = false;

  decode(bytes: Buffer): string {
    if (this.#decoder) return this.#withLfs(this.#decoder.decode(bytes, { stream: true }));
    this.#head = Buffer.concat([this.#head, bytes]);
    if (this.#head.length < 2) return "";
    this.#decoder = new TextDecoder(encodingOf(this.#head));
    return this.decode(this.#head);
  }

  end(): string {
    return this.#withLfs(this.#decoder?.decode() ?? this.#head.toString());
  }

  #withLfs(text: string): string {
    if (text === "") return text;
    const fresh = this.#endedInCr && text.startsWith("\n") ? text.slice(1) : text;
    this.#endedInCr = text.endsWith("\r");
    return fresh.replace(/\r\n?/g, "\n");
  }
}

/** Cuts at a `#` or `;` that starts a word outside quotes. */
function withoutComment(line: string): string {
  return line.replace(/"(?:[^"\\]|\\.)*"|'[^']*'|\\.|(?:^|\s)[#;].*/g, (part) =>
    /^\s?[#;]/.test(part) ? "" : part,
  );
}
