import { type ByteString, printable, readable } from "../core/bytes.js";
import { TextError } from "../core/errors.js";
import { Name } from "./name.js";

export interface Token {
  /** Without its quotes, but with its escapes. */
  readonly text: ByteString;
  readonly quoted: boolean;
  /** No space came before it, as with the value in `alpn="h2"`. */
  readonly attached: boolean;
  readonly line: number;
}

/** A record or directive: one line, or several in parentheses. */
export interface Statement {
  readonly tokens: readonly Token[];
  /** It starts with a space, and so has the previous record's owner. */
  readonly indented: boolean;
  readonly line: number;
  readonly fault?: { readonly line: number; readonly message: string };
}

const LEXEME =
  /(?<space>[ \t]+|;[^\n]*)|"(?<quoted>(?:[^"\\\n]|\\.)*)"|(?<word>(?:[^ \t\n"();\\]|\\.)+)|[^]/g;

/** These come from pasting, and would become part of a name without anyone seeing them. */
const CONTROL = /[^\t -~\x80-\xff]/;
/** In UTF-8: U+00A0, U+2000 to U+200B, U+202F, U+2060 and U+FEFF. */
const ODD_SPACE = /\xc2\xa0|\xe2\x80[\x80-\x8b\xaf]|\xe2\x81\xa0|\xef\xbb\xbf/;
const INVISIBLE = "there is a control character or a no-break space. If it is meant, write \\DDD";

/** A word that opens with “, ”, „ or ‘ was meant as a string, and would be cut at its spaces. */
const CURLY_QUOTE = /(?:^|=)\xe2\x80[\x98\x9c-\x9e]/;
const CURLY =
  'there is a typographic quote. Type a plain " in its place or, if it is meant, write \\DDD';

/** Splits the text of a zone file (RFC 1035 §5.1). */
export function* statementsOf(text: ByteString): Generator<Statement> {
  let tokens: Token[] = [];
  let fault: Statement["fault"];
  let [line, firstLine, depth] = [1, 1, 0];
  let [atStart, indented, attached] = [true, false, false];

  for (const { 0: lexeme, groups } of `${text.replace(/\r\n?/g, "\n")}\n`.matchAll(LEXEME)) {
    if (atStart) [atStart, firstLine, indented] = [false, line, /^[ \t]/.test(lexeme)];
    const content = groups?.quoted ?? groups?.word;
    if (content !== undefined) {
      if (CONTROL.test(content) || ODD_SPACE.test(groups?.word ?? ""))
        fault ??= { line, message: INVISIBLE };
      if (CURLY_QUOTE.test(groups?.word ?? "")) fault ??= { line, message: CURLY };
      tokens.push({ text: content, quoted: groups?.quoted !== undefined, attached, line });
    } else if (lexeme === "\n") {
      line++;
      if (depth === 0) {
        if (tokens.length > 0 || fault) yield { tokens, indented, line: firstLine, fault };
        [tokens, fault, atStart] = [[], undefined, true];
      }
    } else if (lexeme === "(") depth++;
    else if (lexeme === ")" && depth > 0) depth--;
    else if (groups?.space === undefined) fault ??= { line, message: complaintAbout(lexeme) };
    attached = content !== undefined;
  }
  if (depth > 0) {
    fault = { line: firstLine, message: "a parenthesis opens here and never closes" };
    yield { tokens, indented, line: firstLine, fault };
  }
}

function complaintAbout(stray: string): string {
  if (stray === ")") return "a parenthesis closes here that never opened";
  return stray === '"' ? "a quotation opens here and never closes" : "the line ends in a backslash";
}

/** Part of a file, to be quoted in a message. */
export function cite(text: ByteString): string {
  return `"${printable(readable(text.length > 40 ? `${text.slice(0, 40)}...` : text))}"`;
}

export class TokenReader {
  #index = 0;

  constructor(
    private readonly tokens: readonly Token[],
    readonly origin: Name,
  ) {}

  /** The line of the token last taken, which is where a failure lies. */
  get line(): number | undefined {
    return this.tokens[Math.max(0, this.#index - 1)]?.line;
  }

  peek(): Token | undefined {
    return this.tokens[this.#index];
  }

  /** @param what What should come next, for the message if nothing does. */
  take(what: string): ByteString {
    const token = this.peek();
    if (!token) throw new TextError(`${what} is missing`);
    this.#index++;
    return token.text;
  }

  /** Takes a token and converts it. `convert` refuses by giving nothing. */
  takeAs<Value>(what: string, convert: (text: ByteString) => Value | undefined): Value {
    const text = this.take(what);
    const value = convert(text);
    if (value === undefined) throw new TextError(`${cite(text)} is not ${what}`);
    return value;
  }

  takeName(): Name {
    const text = this.take("a name");
    return text === "@" ? this.origin : Name.parseBytes(text, this.origin);
  }

  /** Calls `take` until the tokens run out. */
  repeat<Item>(take: () => Item): Item[] {
    const items: Item[] = [];
    while (this.peek()) items.push(take());
    return items;
  }

  finish(): void {
    if (this.peek()) throw new TextError(`${cite(this.take("more"))} is one field too many`);
  }
}
