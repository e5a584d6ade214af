/** How values are written in what routers tell each other. */
import * as z from "zod";
import { Address } from "../core/address.js";
import { Prefix } from "../core/prefix.js";
import { isHostLabel } from "../dns/host-label.js";
import { MAX_LABEL_BYTES, Name } from "../dns/name.js";
import { unpackRecords } from "../dns/packed.js";
import { unlessGarbled } from "../dns/wire-reader.js";

function textOf<Value>(read: (text: string) => Value | undefined): z.ZodType<Value, string> {
  return z.string().transform((text, context) => {
    const value = unlessGarbled(() => read(text));
    if (value === undefined) context.addIssue("malformed");
    return value ?? z.NEVER;
  });
}

export const routerId = z.string().regex(/^[0-9a-f]{8}$/);
export const hostLabel = z.string().max(MAX_LABEL_BYTES).refine(isHostLabel);
export const label = z.string().regex(/^[^\u0100-\uffff]{1,63}$/);
export const linkName = z.string().regex(/^[^\s\p{Cc}\p{Bidi_Control}]{1,80}$/u);
export const address = textOf((text) => Address.parse(text));
export const prefix = textOf((text) => Prefix.parse(text));
export const name = textOf((text) => Name.parse(text));
export const records = textOf(unpackRecords);
