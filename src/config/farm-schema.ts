/** `[farm]`, which only `hearth farm node` reads. */
import * as z from "zod";
import type { Address } from "../core/address.js";
import { type Endpoint, parseEndpoint } from "../core/endpoint.js";
import { TextError } from "../core/errors.js";
import { isRoutable, scopeOf } from "../core/prefix.js";
import { oneOrMore, path, text, whole } from "./fields.js";
import { parseAddress, refuse } from "./values.js";

export const STRATEGY_NAMES = [
  "independent",
  "forward",
  "stateless",
  "passive",
  "replicate",
  "active",
  "prefetch",
  "front-end",
] as const;

export type StrategyName = (typeof STRATEGY_NAMES)[number];

export interface Tuning {
  /** How many names the whole farm holds on every node, or a front end has in its table. */
  readonly headSize: number;
  /** The same for each home, where the strategy is `active`. */
  readonly headSizeEach: number;
  readonly replicas: number;
}

export const USUAL_TUNING: Tuning = { headSize: 2000, headSizeEach: 100, replicas: 3 };
const MAX_HEAD_SIZE = 100_000;

export interface EtcdSettings {
  readonly urls: readonly string[];
  readonly prefix: string;
  readonly login?: { readonly username: string; readonly password: string };
  readonly caFile?: string;
  readonly certificateFile?: string;
  readonly keyFile?: string;
}

export interface FarmSettings extends Tuning {
  readonly strategy: StrategyName;
  /** Those that every node answers at. */
  readonly serviceAddresses: readonly Address[];
  readonly patienceMs: number;
  readonly gatherMs: number;
  /** Where the other nodes reach this one. */
  readonly endpoint?: Endpoint;
  readonly secret?: string;
  /** Absent for a node that runs alone. With it come the two above. */
  readonly etcd?: EtcdSettings;
}

const FARM_PORT = 5380;
const MIN_SECRET_CHARACTERS = 16;
const MAX_SERVICE_ADDRESSES = 8;

function parseEtcdUrl(input: string): string {
  const url = URL.canParse(input) ? new URL(input) : undefined;
  if (url?.username)
    throw new TextError("put the user and the password in etcd-user and etcd-password");
  if (!url || !/^https?:$/.test(url.protocol) || url.href !== `${url.origin}/`)
    refuse(input, "a URL such as http://127.0.0.1:2379");
  return `${url.protocol}//${url.hostname}:${/:(\d+)\/?$/.exec(input)?.[1] ?? 2379}`;
}

function parseNodeAddress(input: string): Endpoint {
  const endpoint = parseEndpoint(input, FARM_PORT);
  const isUsable =
    endpoint?.port && (isRoutable(endpoint.address) || scopeOf(endpoint.address) === "loopback");
  return isUsable
    ? endpoint
    : refuse(input, "an address of this machine, such as 10.0.0.11 or 10.0.0.11:5380");
}

const table = z.strictObject({
  etcd: oneOrMore(parseEtcdUrl).default([]),
  "etcd-prefix": z.string().min(1, "this cannot be empty").default("/hearth/farm/"),
  "etcd-user": z.string().optional(),
  "etcd-password": z.string().optional(),
  "etcd-ca": path.optional(),
  "etcd-certificate": path.optional(),
  "etcd-key": path.optional(),
  address: text(parseNodeAddress).optional(),
  // The complaint must not repeat it.
  secret: z
    .string()
    .min(
      MIN_SECRET_CHARACTERS,
      `this needs ${MIN_SECRET_CHARACTERS} characters or more, as from: openssl rand -base64 32`,
    )
    .optional(),
  strategy: z.enum(STRATEGY_NAMES).default("prefetch"),
  "service-address": oneOrMore(parseAddress)
    .refine(
      ({ length }) => length <= MAX_SERVICE_ADDRESSES,
      `list ${MAX_SERVICE_ADDRESSES} at most`,
    )
    .default([]),
  head: whole(1, MAX_HEAD_SIZE).default(USUAL_TUNING.headSize),
  "head-each": whole(1, MAX_HEAD_SIZE).default(USUAL_TUNING.headSizeEach),
  replicas: whole(1, 64).default(USUAL_TUNING.replicas),
  "gather-ms": whole(0, 20).default(8),
  "patience-ms": whole(100, 2000).default(200),
});

export const farmSchema = table.superRefine((given, context) => {
  const complain = (key: keyof typeof given, message: string): void =>
    context.addIssue({ code: "custom", message, path: [key] });
  const schemes = new Set(given.etcd.map((url) => url.split(":")[0]));
  if (schemes.size > 0 && !given.address)
    complain("etcd", "this needs address, at which the other nodes reach this one");
  if (schemes.size > 0 && !given.secret)
    complain("etcd", "this needs secret, the same on every node");
  if (schemes.size > 1) complain("etcd", "these must all be http, or all https");
  for (const key of ["etcd-ca", "etcd-certificate"] as const)
    if (given[key] && !schemes.has("https")) complain(key, "this needs etcd to be https");
  if (given["etcd-key"] && !given["etcd-certificate"])
    complain("etcd-key", "this goes with etcd-certificate");
  if (given["etcd-user"] && !given["etcd-password"])
    complain("etcd-user", "this goes with etcd-password");
  if (given["etcd-password"] && !given["etcd-user"])
    complain("etcd-password", "this goes with etcd-user");
});

export function farmSettingsOf(
  given: z.output<typeof table>,
  besideFile: (path: string) => string,
): FarmSettings {
  const {
    "etcd-user": username,
    "etcd-password": password = "",
    "etcd-certificate": certificate,
  } = given;
  const fileOf = (name?: string): string | undefined => name && besideFile(name);
  const etcd = {
    urls: given.etcd,
    prefix: given["etcd-prefix"].replace(/\/?$/, "/"),
    login: username ? { username, password } : undefined,
    caFile: fileOf(given["etcd-ca"]),
    certificateFile: fileOf(certificate),
    keyFile: fileOf(given["etcd-key"] ?? certificate),
  };
  return {
    strategy: given.strategy,
    serviceAddresses: given["service-address"],
    gatherMs: given["gather-ms"],
    patienceMs: given["patience-ms"],
    headSize: given.head,
    headSizeEach: given["head-each"],
    replicas: given.replicas,
    endpoint: given.address,
    secret: given.secret,
    etcd: etcd.urls.length > 0 ? etcd : undefined,
  };
}
