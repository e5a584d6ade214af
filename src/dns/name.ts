import { type ByteString, foldCase, joined, utf8 } from "../core/bytes.js";
import { TextError } from "../core/errors.js";
import { escapeLabel, unescapeText } from "./escapes.js";

export const MAX_LABEL_BYTES = 63;
export const MAX_NAME_BYTES = 255;

/** Any one to 63 bytes: a dot or a space in a label is just a byte (RFC 2181 §11). */
export type Label = ByteString;

/** An absolute domain name: an immutable list of labels, compared with ASCII case folding. */
export class Name {
  static readonly ROOT = new Name("\0");

  /**
   * @param wire Each label after its length, then a zero. The caller has checked it.
   * @param key The same for names that are equal, and so fit to key a map. Lengths stop at 63 and
   * "A" is 65, so folding the whole leaves them alone.
   */
  constructor(
    readonly wire: ByteString,
    readonly key: ByteString = foldCase(wire),
  ) {}

  /** Reads text with the escapes of a zone file. A name with no final dot is below `origin`. */
  static parse(text: string, origin: Name = Name.ROOT): Name {
    return Name.parseBytes(utf8(text), origin);
  }

  static parseBytes(text: ByteString, origin: Name): Name {
    if (text === ".") return Name.ROOT;
    const labels = [""];
    for (const [piece] of text.matchAll(/\\[^]?|\.|[^.\\]+/g)) {
      labels.push(piece === "." ? "" : `${labels.pop() ?? ""}${piece}`);
    }
    const absolute = labels.length > 1 && labels.at(-1) === "";
    if (absolute) labels.pop();
    return (absolute ? Name.ROOT : origin).prepend(...labels.map(unescapeText));
  }

  get labels(): Label[] {
    return this.#labelsBefore(Name.ROOT);
  }

  /** The leftmost label; empty for the root. */
  get first(): Label {
    return this.wire.slice(1, this.#next(0));
  }

  /** How many labels it has, the root's not counted. */
  get depth(): number {
    let depth = 0;
    for (let at = 0; at < this.wire.length - 1; at = this.#next(at)) depth++;
    return depth;
  }

  /** In lower case. */
  get folded(): Name {
    return new Name(this.key, this.key);
  }

  get isRoot(): boolean {
    return this.wire.length === 1;
  }

  /** The root is its own parent. */
  get parent(): Name {
    const start = this.#next(0);
    return this.isRoot ? this : new Name(this.wire.slice(start), this.key.slice(start));
  }

  /** The ancestor that has so many labels. The name itself, if it has no more. */
  suffix(depth: number): Name {
    let at = 0;
    for (let extra = this.depth - depth; extra > 0; extra--) at = this.#next(at);
    return at === 0 ? this : new Name(this.wire.slice(at), this.key.slice(at));
  }

  prepend(...labels: Label[]): Name {
    for (const label of labels) {
      if (label === "") throw new TextError("a name cannot have an empty label");
      if (label.length > MAX_LABEL_BYTES) {
        throw new TextError(`a label has ${label.length} bytes, and may have ${MAX_LABEL_BYTES}`);
      }
    }
    const wire = labels.map((label) => String.fromCharCode(label.length) + label).join("");
    const size = wire.length + this.wire.length;
    if (size > MAX_NAME_BYTES) {
      throw new TextError(`a name has ${size} bytes, and may have ${MAX_NAME_BYTES}`);
    }
    return new Name(joined(wire, this.wire));
  }

  equals(other: Name): boolean {
    return this.key === other.key;
  }

  /** Whether this name is `ancestor` or lies below it. */
  isWithin(ancestor: Name): boolean {
    const start = this.wire.length - ancestor.wire.length;
    let at = 0;
    while (at < start) at = this.#next(at);
    return at === start && this.key.endsWith(ancestor.key);
  }

  /** The labels before `ancestor`, if this name is within it. */
  relativeTo(ancestor: Name): Label[] | undefined {
    return this.isWithin(ancestor) ? this.#labelsBefore(ancestor) : undefined;
  }

  /** Swaps the suffix. Gives nothing if the name is not within `from`, or would grow too long. */
  rebase(from: Name, to: Name): Name | undefined {
    if (!this.isWithin(from)) return undefined;
    const wire = joined(this.wire.slice(0, -from.wire.length), to.wire);
    if (wire.length > MAX_NAME_BYTES) return undefined;
    const isFolded = this.wire === this.key && to.wire === to.key;
    return new Name(wire, isFolded ? wire : joined(this.key.slice(0, -from.key.length), to.key));
  }

  /** Printable ASCII with a final dot, which `parse` reads back to the same bytes. */
  toString(): string {
    return `${this.labels.map(escapeLabel).join(".")}.`;
  }

  /** As people write it, with no final dot. */
  toPlainString(): string {
    return this.isRoot ? "." : this.toString().slice(0, -1);
  }

  #labelsBefore(ancestor: Name): Label[] {
    const labels: Label[] = [];
    for (let at = 0; at < this.wire.length - ancestor.wire.length; at = this.#next(at)) {
      labels.push(this.wire.slice(at + 1, this.#next(at)));
    }
    return labels;
  }

  #next(at: number): number {
    return at + 1 + this.wire.charCodeAt(at);
  }
}

/** The one that is kept already, if it is spelled the same, so that many records can share it. */
export function sharedName(name: Name, kept: Name | undefined): Name {
  return kept?.wire === name.wire ? kept : name;
}

export const LOCALHOST = Name.parse("localhost");
