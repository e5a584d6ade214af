import * as z from "zod";
import { CODE_POINTS, FREE_OPCODES, isFreeOpcode } from "../dns/code-points.js";
import { DNS_PORT, DNS_TLS_PORT, typeOfCode } from "../dns/codes.js";
import { Name } from "../dns/name.js";
import { adminSchema } from "./admin-schema.js";
import { awaySchema } from "./away-schema.js";
import { blockingSchema, blocklistSchema } from "./blocking-schema.js";
import { farmSchema } from "./farm-schema.js";
import { oneOrMore, orFalse, parsed, path, text, whole } from "./fields.js";
import { hncpSchema } from "./hncp-schema.js";
import { deviceSchema, linkSchema } from "./link-schema.js";
import { providerSchema } from "./provider-schema.js";
import { publicSchema } from "./public-schema.js";
import { resolverSchema } from "./resolver-schema.js";
import { secondarySchema } from "./secondary-schema.js";
import { anycastSchema, serviceSchema } from "./service-schema.js";
import * as values from "./values.js";

const seconds = whole(1, 2 ** 31 - 1);
const OR_FALSE = ", or false for no TLS";

const provider = z.strictObject({
  pvd: text((input) => Name.parse(input).toPlainString()).optional(),
  servers: z.array(text(values.parseServer)).min(1, "name at least one server"),
  domains: oneOrMore(values.parseAnyDomain).optional(),
  prefixes: oneOrMore(values.parsePrefix).optional(),
  source: oneOrMore(values.parseAddress).optional(),
});

const addresses = z.record(z.string(), oneOrMore(values.parseAddress)).transform((table, context) =>
  Object.entries(table).map(([key, list]) => ({
    key,
    name: parsed(context, () => values.parseAnyDomain(key), [key]),
    addresses: list,
  })),
);

export const fileSchema = z.strictObject({
  name: text(values.parseRouterName).optional(),
  domain: text(values.parseDomain).prefault("home.arpa"),
  "state-dir": path.optional(),
  "hosts-files": z.array(path).default([]),
  "zone-files": z.array(path).default([]),
  "lease-files": z.array(path).default([]),
  records: z.array(z.string()).default([]),
  addresses: addresses.prefault({}),
  dns: z
    .strictObject({
      port: whole(0, 0xffff).default(DNS_PORT),
      listen: z.array(text(values.parseListenAddress)).default([]),
      allow: z.array(text(values.parsePrefix)).default([]),
      threads: whole(1, 64).default(1),
      "tls-port": z
        .union([whole(0, 0xffff, OR_FALSE), z.literal(false)], `this must be a port${OR_FALSE}`)
        .default(DNS_TLS_PORT),
      "https-port": orFalse(whole(0, 0xffff, ", or false for no HTTPS")).optional(),
      "tls-certificate": path.optional(),
      "tls-key": path.optional(),
    })
    .refine((dns) => dns.port !== DNS_TLS_PORT, { path: ["port"], error: values.FOR_TLS })
    .refine((dns) => dns["tls-port"] !== DNS_PORT, {
      path: ["tls-port"],
      error: values.FOR_PLAIN_DNS,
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
      "pvd-option": whole(1, 0xffff).default(CODE_POINTS["pvd-option"]),
      "discover-opcode": z
        .number(`this must be ${FREE_OPCODES}`)
        .refine(isFreeOpcode, `this must be ${FREE_OPCODES}`)
        .default(CODE_POINTS["discover-opcode"]),
      "hncp-router-tlv": whole(768, 1023).default(CODE_POINTS["hncp-router-tlv"]),
      "hncp-trunk-tlv": whole(768, 1023).default(CODE_POINTS["hncp-trunk-tlv"]),
      "public-key-option": whole(256, 0xffff).default(CODE_POINTS["public-key-option"]),
      "template-option": whole(256, 0xffff).default(CODE_POINTS["template-option"]),
      "sync-option": whole(256, 0xffff).default(CODE_POINTS["sync-option"]),
      "reverse-sync-option": whole(256, 0xffff).default(CODE_POINTS["reverse-sync-option"]),
      "mobike-x-notify": whole(40_960, 0xffff - 7).default(CODE_POINTS["mobike-x-notify"]),
      "tsr-type": whole(256, 0xffff)
        .refine((code) => typeOfCode(code).startsWith("TYPE"), "another type has this number")
        .default(CODE_POINTS["tsr-type"]),
    })
    .prefault({}),
  resolver: resolverSchema.prefault({}),
  links: z.record(z.string(), linkSchema).default({}),
  blocking: blockingSchema.prefault({}),
  blocklists: z.record(z.string(), blocklistSchema).default({}),
  devices: z.array(deviceSchema).default([]),
  upstreams: z.array(provider).default([]),
  secondaries: z.array(secondarySchema).default([]),
  hncp: hncpSchema.prefault({}),
  service: serviceSchema.prefault({}),
  anycast: anycastSchema.prefault({}),
  public: publicSchema.prefault({}),
  admin: adminSchema.prefault({}),
  provider: providerSchema.prefault({}),
  farm: farmSchema.prefault({}),
  away: awaySchema.optional(),
});

export type SettingsFile = z.output<typeof fileSchema>;

interface KnownKey {
  /** `*` is any name or index. */
  readonly table: readonly string[];
  readonly key: string;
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
  if (
    schema instanceof z.ZodDefault ||
    schema instanceof z.ZodPrefault ||
    schema instanceof z.ZodOptional
  ) {
    return keysOf(schema.unwrap(), table);
  }
  if (schema instanceof z.ZodArray) return keysOf(schema.element, [...table, "*"]);
  if (schema instanceof z.ZodRecord) return keysOf(schema.valueType, [...table, "*"]);
  if (!(schema instanceof z.ZodObject)) return [];
  return Object.entries<z.core.$ZodType>(schema.shape).flatMap(([key, member]) => [
    { table, key },
    ...keysOf(member, [...table, key]),
  ]);
}
