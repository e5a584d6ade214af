import * as z from "zod";
import { TextError } from "../core/errors.js";
import { CODE_POINTS } from "../dns/code-points.js";
import { DNS_PORT, DNS_TLS_PORT, typeOfCode } from "../dns/codes.js";
import { Name } from "../dns/name.js";
import * as values from "./values.js";

/** A string that one of our own parsers reads. */
function text<Value>(parse: (text: string) => Value): z.ZodType<Value, string> {
  return z.string().transform((input, context) => {
    try {
      return parse(input.trim());
    } catch (error) {
      if (!(error instanceof TextError)) throw error;
      context.addIssue({ code: "custom", message: error.message });
      return z.NEVER;
    }
  });
}

const path = z.string().min(1, "a path cannot be empty");

function whole(least: number, most: number, otherwise = ""): z.ZodInt {
  const message = `this must be a whole number from ${least} to ${most}${otherwise}`;
  return z.int(message).min(least, message).max(most, message);
}

const seconds = whole(1, 2 ** 31 - 1);
const OR_FALSE = ", or false for no TLS";

/** Keys kept for parts of Hearth that this version lacks. They are accepted, with a warning. */
const reserved = z.unknown().optional();

const link = z.strictObject({
  role: z.enum(["home", "guest"]).default("home"),
  sees: z.array(text(values.parseGrant)).optional(),
  "display-name": text(values.parseDisplayName).optional(),
  dhcp: reserved,
  ra: reserved,
});

const provider = z.strictObject({
  pvd: text((input) => Name.parse(input).toPlainString()).optional(),
  servers: z.array(text(values.parseServer)).min(1, "name at least one server"),
});

export const fileSchema = z.strictObject({
  name: text(values.parseRouterName).optional(),
  domain: text(values.parseDomain).prefault("home.arpa"),
  "state-dir": path.optional(),
  "hosts-files": z.array(path).default([]),
  "zone-files": z.array(path).default([]),
  dns: z
    .strictObject({
      port: whole(0, 0xffff).default(DNS_PORT),
      listen: z.array(text(values.parseListenAddress)).default([]),
      allow: z.array(text(values.parsePrefix)).default([]),
      "tls-port": z
        .union([whole(0, 0xffff, OR_FALSE), z.literal(false)], `this must be a port${OR_FALSE}`)
        .default(DNS_TLS_PORT),
      "tls-certificate": path.optional(),
      "tls-key": path.optional(),
    })
    .refine((dns) => !dns["tls-key"] || dns["tls-certificate"], {
      path: ["tls-key"],
      error: "this goes with tls-certificate",
    })
    .prefault({}),
  mdns: z
    .strictObject({
      "suppress-unusable": z.boolean().default(true),
      "send-tsr": z.array(z.enum(["option", "record"])).default(["option"]),
    })
    .prefault({}),
  srp: z
    .strictObject({
      "min-lease": seconds.default(30),
      "max-lease": seconds.default(7200),
      "max-key-lease": seconds.default(14 * 86_400),
      "min-ttl": seconds.default(10),
      "max-ttl": seconds.default(120),
    })
    .prefault({}),
  "code-points": z
    .strictObject({
      "tsr-option": whole(1, 0xffff).default(CODE_POINTS["tsr-option"]),
      "tsr-type": whole(256, 0xffff)
        .refine((code) => typeOfCode(code).startsWith("TYPE"), "another type has this number")
        .default(CODE_POINTS["tsr-type"]),
    })
    .prefault({}),
  resolver: z
    .strictObject({
      mode: z.literal("forward", 'this version has only the mode "forward"').optional(),
      "forward-local-zones": z.array(text((input) => Name.parse(input))).default([]),
      validate: reserved,
      "trust-anchors": reserved,
      "root-hints": reserved,
    })
    .prefault({}),
  links: z.record(z.string(), link).default({}),
  upstreams: z.array(provider).default([]),
  "lease-files": reserved,
  hncp: reserved,
  public: reserved,
  admin: reserved,
  away: reserved,
  provider: reserved,
  farm: reserved,
});

export type SettingsFile = z.output<typeof fileSchema>;

export interface KnownKey {
  /** `*` is any name or index. */
  readonly table: readonly string[];
  readonly key: string;
  readonly isReserved: boolean;
}

export const KNOWN_KEYS = keysOf(fileSchema, []);

export function keysInTable(path: readonly PropertyKey[]): KnownKey[] {
  return KNOWN_KEYS.filter(
    ({ table }) =>
      table.length === path.length &&
      table.every((part, index) => part === "*" || part === path[index]),
  );
}

function keysOf(schema: z.core.$ZodType, table: string[]): KnownKey[] {
  if (schema instanceof z.ZodDefault || schema instanceof z.ZodPrefault) {
    return keysOf(schema.unwrap(), table);
  }
  if (schema instanceof z.ZodArray) return keysOf(schema.element, [...table, "*"]);
  if (schema instanceof z.ZodRecord) return keysOf(schema.valueType, [...table, "*"]);
  if (!(schema instanceof z.ZodObject)) return [];
  return Object.entries<z.core.$ZodType>(schema.shape).flatMap(([key, member]) => [
    { table, key, isReserved: member === reserved },
    ...keysOf(member, [...table, key]),
  ]);
}
