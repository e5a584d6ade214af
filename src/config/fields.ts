/** The kinds of value that the schema is made of. */
import * as z from "zod";
import { TextError } from "../core/errors.js";

/** Runs one of our own parsers, and makes its complaint the schema's. */
export function parsed<Value>(
  context: z.RefinementCtx,
  parse: () => Value,
  path: PropertyKey[] = [],
): Value {
  try {
    return parse();
  } catch (error) {
    if (!(error instanceof TextError)) throw error;
    context.addIssue({ code: "custom", message: error.message, path });
    return z.NEVER;
  }
}

/** A string that one of our own parsers reads. */
export function text<Value>(parse: (text: string) => Value): z.ZodType<Value, string> {
  return z.string().transform((input, context) => parsed(context, () => parse(input.trim())));
}

/** One such string, or a list of them. */
export function oneOrMore<Value>(parse: (text: string) => Value): z.ZodType<Value[]> {
  return z.preprocess(
    (input) => (typeof input === "string" ? [input] : input),
    z.array(text(parse)),
  );
}

/** `false`, or a value of the schema. A union would lose the schema's own complaint. */
export function orFalse<Value>(schema: z.ZodType<Value>): z.ZodType<Value | false> {
  return z
    .preprocess((input) => (input === false ? null : input), schema.nullable())
    .transform((value) => value ?? false);
}

export function whole(least: number, most: number, otherwise = ""): z.ZodInt {
  const message = `this must be a whole number from ${least} to ${most}${otherwise}`;
  return z.int(message).min(least, message).max(most, message);
}

export const path = z.string().min(1, "a path cannot be empty");
