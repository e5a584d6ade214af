/** Zone files: RFC 1035 §5, with $TTL (RFC 2308 §4) and BIND's $GENERATE. */
import { readable, utf8 } from "../core/bytes.js";
import { InputError, type Place, type Problem, TextError } from "../core/errors.js";
import { Class, isMetaType, parseClass, parseType } from "./codes.js";
import { unescapeText } from "./escapes.js";
import type { Name } from "./name.js";
import { parseDuration } from "./rdata/numbers.js";
import { assemble, dataBytes, type ResourceRecord } from "./record.js";
import { parseData } from "./record-text.js";
import { type Statement, statementsOf, TokenReader } from "./tokens.js";
import { expandGenerate } from "./zone-generate.js";

export interface SourceFile {
  readonly file: string;
  readonly text: string;
}

export interface PlacedRecord extends Place {
  readonly record: ResourceRecord;
}

export interface ZoneFileOptions {
  readonly origin: Name;
  /** For records with no TTL, in a file that has given none so far. */
  readonly defaultTtl: number;
  /** Fetches the file of an $INCLUDE, which is refused without this. */
  readonly include?: (path: string, from: string) => SourceFile;
}

const MAX_TTL_SECONDS = 2 ** 31 - 1;
const MAX_INCLUDE_DEPTH = 8;
const MAX_PROBLEMS = 20;

/** What fits in a message beside its header, question and owner. */
const MAX_DATA_BYTES = 64_000;

/** @throws InputError with the line of each faulty statement. */
export function parseZoneFile(source: SourceFile, options: ZoneFileOptions): PlacedRecord[] {
  const parser = new ZoneFileParser(options);
  parser.read(source, { origin: options.origin, depth: 0 });
  if (parser.problems.length > 0) throw new InputError(parser.problems);
  return parser.records;
}

/** What belongs to one file, and is as it was after an $INCLUDE. */
interface Scope {
  readonly depth: number;
  origin: Name;
  owner?: Name;
}

class ZoneFileParser {
  readonly records: PlacedRecord[] = [];
  readonly problems: Problem[] = [];
  #declaredTtl?: number;
  #lastTtl?: number;

  constructor(private readonly options: ZoneFileOptions) {}

  read({ file, text }: SourceFile, scope: Scope): void {
    for (const statement of statementsOf(utf8(text))) {
      if (this.problems.length >= MAX_PROBLEMS) return;
      const tokens = new TokenReader(statement.tokens, scope.origin);
      try {
        if (statement.fault) this.problems.push({ file, ...statement.fault });
        else this.#statement(statement, tokens, file, scope);
      } catch (error) {
        if (!(error instanceof TextError)) throw error;
        this.problems.push({ file, line: tokens.line, message: error.message });
      }
    }
  }

  #statement({ indented, line }: Statement, tokens: TokenReader, file: string, scope: Scope): void {
    if (tokens.peek()?.text.startsWith("$")) {
      this.#directive(tokens, { file, line }, scope);
    } else {
      if (!indented) scope.owner = tokens.takeName();
      if (!scope.owner) throw new TextError("the first record needs a name, at the line's start");
      this.records.push({ file, line, record: this.#record(scope.owner, tokens) });
    }
  }

  #directive(tokens: TokenReader, place: Place, scope: Scope): void {
    const directive = tokens.takeAs("$ORIGIN, $TTL, $INCLUDE or $GENERATE", (text) =>
      ["$ORIGIN", "$TTL", "$INCLUDE", "$GENERATE"].find((known) => known === text.toUpperCase()),
    );
    if (directive === "$ORIGIN") scope.origin = tokens.takeName();
    else if (directive === "$TTL") this.#declaredTtl = takeTtl(tokens);
    else if (directive === "$INCLUDE") this.#include(tokens, place, scope);
    else {
      for (const generated of expandGenerate(tokens)) {
        this.records.push({ ...place, record: this.#record(generated.takeName(), generated) });
      }
    }
    tokens.finish();
  }

  #include(tokens: TokenReader, { file }: Place, scope: Scope): void {
    const path = readable(unescapeText(tokens.take("a file name")));
    const origin = tokens.peek() ? tokens.takeName() : scope.origin;
    if (!this.options.include) throw new TextError("$INCLUDE cannot be used here");
    if (scope.depth >= MAX_INCLUDE_DEPTH) throw new TextError("$INCLUDE goes round in a circle");
    this.read(this.options.include(path, file), { ...scope, origin, depth: scope.depth + 1 });
  }

  #record(name: Name, tokens: TokenReader): ResourceRecord {
    let ttl: number | undefined;
    let klass: number | undefined;
    for (let next = tokens.peek(); next; next = tokens.peek()) {
      if (ttl === undefined && /^\d/.test(next.text)) ttl = this.#lastTtl = takeTtl(tokens);
      else if (klass === undefined && parseClass(next.text) !== undefined) {
        klass = tokens.takeAs("a class", parseClass);
      } else break;
    }
    const type = tokens.takeAs("a record type", parseType);
    if (isMetaType(type)) throw new TextError(`${type} belongs in a message, not in a zone`);
    const data = parseData(type, tokens);
    tokens.finish();

    ttl ??= this.#declaredTtl ?? this.#lastTtl ?? this.options.defaultTtl;
    const record = assemble({ name, type, class: klass ?? Class.IN, ttl, data });
    if (!fitsInMessage(record)) throw new TextError("the record is too large for any DNS message");
    return record;
  }
}

function takeTtl(tokens: TokenReader): number {
  return tokens.takeAs("a TTL such as 3600 or 1h", (text) => {
    const seconds = parseDuration(text) ?? Infinity;
    return seconds <= MAX_TTL_SECONDS ? seconds : undefined;
  });
}

function fitsInMessage(record: ResourceRecord): boolean {
  try {
    return dataBytes(record, "plain").length <= MAX_DATA_BYTES;
  } catch (error) {
    // A length inside the data has overflowed its sixteen bits.
    if (error instanceof RangeError) return false;
    throw error;
  }
}
