import { TextError } from "../core/errors.js";
import { cite, statementsOf, TokenReader } from "./tokens.js";

const MAX_RECORDS = 65_536;
const RADIXES: Record<string, number> = { d: 10, o: 8, x: 16, X: 16 };

/** The records of `$GENERATE START-STOP[/STEP] TEMPLATE`, each as tokens yet to be parsed. */
export function* expandGenerate(tokens: TokenReader): Generator<TokenReader> {
  const { start, stop, step } = tokens.takeAs(
    `a range of up to ${MAX_RECORDS} numbers`,
    parseRange,
  );
  // BIND has data of several fields written in one pair of quotes, so quotes are dropped.
  const template = tokens.repeat(() => tokens.take("a template")).join(" ");
  for (let value = start; value <= stop; value += step) {
    const [statement] = statementsOf(substitute(template, value));
    if (!statement || statement.fault) throw new TextError("$GENERATE needs a record to repeat");
    yield new TokenReader(statement.tokens, tokens.origin);
  }
}

function parseRange(text: string): { start: number; stop: number; step: number } | undefined {
  const [, from, to, by = "1"] = /^(\d{1,9})-(\d{1,9})(?:\/(\d{1,9}))?$/.exec(text) ?? [];
  const [start, stop, step] = [Number(from), Number(to), Number(by)];
  return start <= stop && (stop - start) / step < MAX_RECORDS ? { start, stop, step } : undefined;
}

/** Fills in `$` and `${OFFSET[,WIDTH[,BASE]]}`. */
function substitute(template: string, value: number): string {
  return template.replace(/\\.|\$\$|\$(?:\{([^}]*)\})?/g, (match, modifier: string | undefined) => {
    if (match.startsWith("\\")) return match;
    if (match === "$$") return "\\$";
    const parts = /^([-+]?\d{1,9})(?:,(\d{1,2})(?:,([doxX]))?)?$/.exec(modifier ?? "0");
    if (!parts) throw new TextError(`${cite(match)} is not \${OFFSET,WIDTH,BASE}`);
    const [, offset, width = "0", base = "d"] = parts;
    const digits = (value + Number(offset)).toString(RADIXES[base]).padStart(Number(width), "0");
    return base === "X" ? digits.toUpperCase() : digits;
  });
}
