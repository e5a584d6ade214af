import { type ByteString, foldCase } from "../../core/bytes.js";
import type { Ledger } from "./ledger.js";
import { BREAKS_OFF } from "./lines.js";
import { byteOf, misread } from "./values.js";

/** Words up to a `;`, or words and a block in braces. */
export interface Statement {
  readonly line: number;
  /** A string is one word, with its quotes. The others are in lower case. */
  readonly words: ByteString[];
  body?: Statement[];
  /** It runs into the next line or a closing brace, so it may have swallowed another. */
  lacksEnd: boolean;
}

/**
 * A string stops at the end of its line, so that a lost quote costs one lease and not all the rest.
 * The bytes of a no-break space part words, or they would hide a keyword and its line with it.
 */
const TOKEN = /[^ \t\r\n;{}#"\xc2\xa0]+|[\n;{}]|"(?:[^"\\\n]|\\.){0,4096}"?|#[^\n]*/g;

/** These never nest, so reading can start afresh at one. */
const LEASE_KEYWORD = /^(lease|ia-na|ia-ta|ia-pd)$/;

const CONTROL_ESCAPES: Record<string, ByteString> = { b: "\b", n: "\n", r: "\r", t: "\t" };

/** The outermost statements, each only once its end has been seen. */
export function* statementsOf(text: ByteString, ledger: Ledger): Generator<Statement> {
  const tokens = new RegExp(TOKEN);
  let blocks: Statement[] = [];
  let current: Statement | undefined;
  let line = 1;

  for (let match = tokens.exec(text); match; match = tokens.exec(text)) {
    const token = match[0];
    if (token === "\n") {
      line++;
    } else if (token === ";") {
      if (current && blocks.length === 0) yield current;
      else if (current) blocks.at(-1)?.body?.push(current);
      current = undefined;
    } else if (token === "{") {
      current ??= { line, words: [], lacksEnd: false };
      const startsLease = LEASE_KEYWORD.test(current.words.at(-2) ?? "");
      if (startsLease && (blocks.length > 0 || current.words.length > 2)) {
        ledger.complain(
          "this has not ended when the next lease begins",
          (blocks[0] ?? current).line,
        );
        blocks = [];
        current = { line, words: current.words.slice(-2), lacksEnd: false };
      }
      current.body = [];
      blocks.at(-1)?.body?.push(current);
      blocks.push(current);
      current = undefined;
    } else if (token === "}") {
      const block = blocks.pop();
      if (current) block?.body?.push({ ...current, lacksEnd: true });
      current = undefined;
      if (!block) ledger.complain("this } closes nothing", line);
      else if (blocks.length === 0) yield block;
    } else if (!token.startsWith("#")) {
      current ??= { line, words: [], lacksEnd: false };
      current.words.push(token.startsWith('"') ? token : foldCase(token));
      current.lacksEnd = line !== current.line;
    }
  }
  const unfinished = blocks[0] ?? current;
  if (unfinished) ledger.complain("the file breaks off in what begins here", unfinished.line);
  else if (endsInPreamble(text)) ledger.complain(BREAKS_OFF, line);
}

/** dhcpd begins with a few comments, and one that is cut off leaves nothing else open. */
function endsInPreamble(text: ByteString): boolean {
  return !text.endsWith("\n") && !/[;}]/.test(text);
}

/** Undoes the quotes, and escapes like those of C. */
export function unquoted(word: ByteString): ByteString {
  if (!/^".*"$/s.test(word)) throw misread(word, "a string in quotes");
  return word.slice(1, -1).replace(/\\([0-3][0-7]{2}|x[\da-fA-F]{1,2}|.)/g, (_, code: string) => {
    if (code.length === 1) return CONTROL_ESCAPES[code] ?? code;
    return code.startsWith("x") ? byteOf(code.slice(1), 16) : byteOf(code, 8);
  });
}
