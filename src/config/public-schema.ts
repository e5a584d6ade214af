/** `[public]`: the home's side of a public name. */
import * as z from "zod";
import type { Address } from "../core/address.js";
import { type ByteString, foldCase } from "../core/bytes.js";
import { parseEndpoint } from "../core/endpoint.js";
import { type Prefix, scopeOf } from "../core/prefix.js";
import { parseKey } from "../delegation/client-key.js";
import { isHostLabel } from "../dns/host-label.js";
import type { Label, Name } from "../dns/name.js";
import type { PublicKey } from "../dnssec/keys.js";
import { TSIG_ALGORITHMS, TsigKey } from "../dnssec/tsig.js";
import { oneOrMore, path, text, whole } from "./fields.js";
import { parseDuid, parsePublicDomain } from "./public-values.js";
import { parseKeyName, parseSecret } from "./secondary-schema.js";
import {
  parseAddress,
  parseAnyDomain,
  parseInterfaceName,
  parsePort,
  parsePrefix,
  refuse,
} from "./values.js";

export const SECURITIES = ["tls", "tsig", "sig0"] as const;
export const UPLOADS = ["transfer", "signed-update", "update"] as const;
export type Security = (typeof SECURITIES)[number];
export type Upload = (typeof UPLOADS)[number];

/** A zone of so many fits one signed update. */
export const MAX_PUBLIC_ADDRESSES = 100;

/** A server by its name or its address. */
export interface ServerName {
  readonly host: Name | Address;
  /** Absent for the usual one. */
  readonly port?: number;
}

export interface PublicSettings {
  readonly wans: readonly string[];
  readonly hosts: readonly Label[];
  readonly publishesLikely: boolean;
  readonly ttl: number;
  readonly duid?: ByteString;
  /** Whether the home takes a name from a provider for its own domain. */
  readonly registers: boolean;
  /** A provider's domain to register with, besides those of the `wans`. */
  readonly registrar?: Name;
  /** Of the ways that a provider offers, only these. With a manager, the one way to it. */
  readonly security?: Security;
  readonly upload?: Upload;
  readonly byHand?: ManagerSettings;
  readonly managerKey?: PublicKey;
  readonly caFile?: string;
}

export interface ManagerSettings {
  readonly domains: readonly Name[];
  readonly manager: ServerName;
  readonly reverseManager?: ServerName;
  readonly nameServers: readonly Name[];
  readonly secret?: TsigKey;
  readonly source?: Address;
  readonly transferFrom: readonly Prefix[];
}

export function parseServerName(input: string): ServerName {
  const endpoint = parseEndpoint(input, 0);
  if (endpoint && !endpoint.zone && scopeOf(endpoint.address) !== "none")
    return { host: endpoint.address, port: endpoint.port || undefined };
  const [, host, port] = /^((?:[\w-]+\.)*[\w-]*[a-z][\w-]*\.?)(?::([1-9]\d*))?$/i.exec(input) ?? [];
  if (host === undefined || host.length > 180)
    refuse(input, "a server such as ns.example.com, 192.0.2.53 or ns.example.com:8853");
  return { host: parseAnyDomain(host), port: port === undefined ? undefined : parsePort(port) };
}

function parseHost(input: string): Label {
  return isHostLabel(input)
    ? foldCase(input)
    : refuse(input, 'the name of a host with no domain, such as "nas"');
}

const table = z.strictObject({
  wan: oneOrMore(parseInterfaceName).default([]),
  publish: oneOrMore(parseHost)
    .refine((hosts) => hosts.length <= MAX_PUBLIC_ADDRESSES, `list ${MAX_PUBLIC_ADDRESSES} at most`)
    .default([]),
  "publish-likely": z.boolean().default(false),
  ttl: whole(1, 86_400).default(60),
  duid: text(parseDuid).optional(),
  register: z.boolean().default(true),
  "register-with": text(parsePublicDomain).optional(),
  security: z.enum(SECURITIES).optional(),
  upload: z.enum(UPLOADS).optional(),
  domain: oneOrMore(parsePublicDomain).optional(),
  manager: text(parseServerName).optional(),
  "reverse-manager": text(parseServerName).optional(),
  "name-servers": oneOrMore(parsePublicDomain).optional(),
  "key-name": text(parseKeyName).optional(),
  "key-algorithm": z.enum(TSIG_ALGORITHMS).optional(),
  "key-secret": text(parseSecret).optional(),
  source: text(parseAddress).optional(),
  "transfer-from": oneOrMore(parsePrefix).optional(),
  "manager-key": text(parseKey).optional(),
  ca: path.optional(),
});

type Table = z.output<typeof table>;

const NEEDS: readonly [keyof Table, keyof Table][] = [
  ["domain", "manager"],
  ["manager", "domain"],
  ["key-name", "key-secret"],
  ["key-secret", "key-name"],
  ["key-algorithm", "key-secret"],
  ...(["reverse-manager", "name-servers", "key-secret", "source", "transfer-from"] as const).map(
    (key): [keyof Table, "manager"] => [key, "manager"],
  ),
];

export const publicSchema = table.superRefine((given, context) => {
  const complain = (key: keyof Table, message: string): void =>
    context.addIssue({ code: "custom", message, path: [key] });
  for (const [key, other] of NEEDS)
    if (given[key] && !given[other]) complain(key, `this needs ${other} too`);
  if (given["key-secret"] && (given.security ?? "tsig") !== "tsig")
    complain("key-secret", 'this needs security = "tsig"');
  if (given["register-with"] && !given.register)
    complain("register-with", "this needs register = true");
  if (
    given.publish.length > 0 &&
    given.wan.length === 0 &&
    !given.manager &&
    !given["register-with"]
  )
    complain("publish", "this needs wan, or domain and manager");
});

export function publicSettingsOf(
  given: Table,
  besideFile: (path: string) => string,
): PublicSettings {
  const { manager, "key-name": keyName, "key-secret": secret } = given;
  return {
    wans: [...new Set(given.wan)],
    hosts: [...new Set(given.publish)],
    publishesLikely: given["publish-likely"],
    ttl: given.ttl,
    duid: given.duid,
    registers: given.register,
    registrar: given["register-with"],
    security: given.security,
    upload: given.upload,
    byHand: manager && {
      domains: given.domain ?? [],
      manager,
      reverseManager: given["reverse-manager"],
      nameServers: given["name-servers"] ?? [],
      secret:
        keyName && secret && new TsigKey(keyName, given["key-algorithm"] ?? "hmac-sha256", secret),
      source: given.source,
      transferFrom: given["transfer-from"] ?? [],
    },
    managerKey: given["manager-key"],
    caFile: given.ca && besideFile(given.ca),
  };
}

export function wantsPublicName({ wans, byHand, registrar }: PublicSettings): boolean {
  return wans.length > 0 || byHand !== undefined || registrar !== undefined;
}
