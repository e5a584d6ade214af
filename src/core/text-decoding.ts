/** From the bytes of a file to its text, however an editor has saved it. Every reader comes here. */

/** Room for a first word in any script, and some ASCII after it. */
const SNIFF_BYTES = 64;

/** Joining two files leaves the second one's byte-order mark at the start of a line. */
const MARKS = /(?<=[\r\n])\uFEFF+/g;

/** By a byte-order mark or, with none, by where the zeros of ASCII characters fall. */
export function encodingOf(bytes: Uint8Array): "utf-8" | "utf-16le" | "utf-16be" {
  const start = String.fromCharCode(...bytes.subarray(0, SNIFF_BYTES));
  if (start.startsWith("\xff\xfe")) return "utf-16le";
  if (start.startsWith("\xfe\xff")) return "utf-16be";
  // Further in it takes two characters: one zero there is more likely damage.
  const [, low, high] =
    /^(?:([^\0]\0)|(\0[^\0]))/.exec(start) ??
    /^(?:..)+?(?:((?:[\t-~]\0){2})|((?:\0[\t-~]){2}))/s.exec(start) ??
    [];
  return low ? "utf-16le" : high ? "utf-16be" : "utf-8";
}

/** Gives text with no byte-order marks, whose lines end in LF. Bytes that make no sense become U+FFFD. */
export class PieceDecoder {
  #decoder?: InstanceType<typeof TextDecoder>;
  /** Too little to tell the encoding by. */
  #head: Buffer = Buffer.alloc(0);
  /** The last character that was decoded. A CRLF, or a line break and a mark, may span two pieces. */
  #last = "\n";

  decode(bytes: Buffer): string {
    if (this.#decoder) return this.#tidy(this.#decoder.decode(bytes, { stream: true }));
    this.#head = Buffer.concat([this.#head, bytes]);
    if (this.#head.length < SNIFF_BYTES) return "";
    this.#decoder = new TextDecoder(encodingOf(this.#head));
    return this.decode(this.#head);
  }

  end(): string {
    return this.#tidy(this.#decoder?.decode() ?? decodeAsItIs(this.#head));
  }

  #tidy(text: string): string {
    const joined = (this.#last + text).replace(MARKS, "");
    this.#last = joined.slice(-1);
    return joined.replace(/\r\n?/g, "\n").slice(1);
  }
}

/** The same, all at once. */
export function decodeWhole(bytes: Buffer): string {
  const decoder = new PieceDecoder();
  return decoder.decode(bytes) + decoder.end();
}

/** Leaves the line ends alone. */
export function decodeAsItIs(bytes: Buffer): string {
  return new TextDecoder(encodingOf(bytes)).decode(bytes);
}
