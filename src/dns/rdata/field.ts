import type { TokenReader } from "../tokens.js";
import type { WireReader } from "../wire-reader.js";
import type { WireWriter } from "../wire-writer.js";

/** One kind of value in a record's data, with its wire form and its text form. */
export interface Field<Value> {
  read(wire: WireReader): Value;
  write(wire: WireWriter, value: Value): void;
  parse(tokens: TokenReader): Value;
  /** Gives nothing for a value that the wire can carry and the text form cannot. */
  format(value: Value): string | undefined;
}

export type ValueOf<F> = F extends Field<infer Value> ? Value : never;

type Values<Fields> = { readonly [Key in keyof Fields]: ValueOf<Fields[Key]> };

/** Named fields, one after the other. */
export function struct<Fields extends Record<string, Field<unknown>>>(
  fields: Fields,
): Field<Values<Fields>> {
  const members = Object.entries(fields).map(([key, field]) => ({ key, field }));
  const gather = (get: (field: Field<unknown>) => unknown): Values<Fields> => {
    const values: Record<string, unknown> = {};
    for (const { key, field } of members) values[key] = get(field);
    return values as Values<Fields>;
  };
  return {
    read: (wire) => gather((field) => field.read(wire)),
    parse: (tokens) => gather((field) => field.parse(tokens)),
    write(wire, values) {
      for (const { key, field } of members) field.write(wire, values[key]);
    },
    format: (values) => joinFields(members.map(({ key, field }) => field.format(values[key]))),
  };
}

function joinFields(texts: readonly (string | undefined)[]): string | undefined {
  return texts.includes(undefined) ? undefined : texts.filter((text) => text !== "").join(" ");
}
