/** `[provider]`, which only `hearth provider` reads. */
import * as z from "zod";
import type { Address } from "../core/address.js";
import type { Prefix } from "../core/prefix.js";
import type { Mechanism } from "../delegation/offer.js";
import type { Name } from "../dns/name.js";
import { oneOrMore, orFalse, text, whole } from "./fields.js";
import { SECURITIES, type Security } from "./public-schema.js";
import { parsePublicDomain, parsePublicPrefix } from "./public-values.js";
import { parseAddress, parseInterfaceName, parsePrefix, refuse } from "./values.js";

export interface ProviderSettings {
  /** Homes get their names below it. */
  readonly domain: Name;
  /** This machine's name: the manager, the registrar, and the first name server. */
  readonly server: Name;
  /** Empty for those that it listens on. */
  readonly addresses: readonly Address[];
  readonly nameServers: readonly [Name, ...Name[]];
  readonly subscriberInterfaces: readonly string[];
  /** DHCPv6 relays that come in by other interfaces. */
  readonly relays: readonly Prefix[];
  /** Whoever connects from these may have a name. */
  readonly admitted: readonly Prefix[];
  /** What the homes' prefixes are cut from, and how long each of those is. */
  readonly pools: readonly Prefix[];
  readonly prefixLength: number;
  readonly securities: readonly Security[];
  readonly mechanisms: readonly Mechanism[];
  readonly maxSubscribers: number;
  readonly maxZoneBytes: number;
  /** Like replies a second to one network, by UDP. Infinity for no limit. */
  readonly rateLimit: number;
}

/** Leaves room for a home's label, and for the name to be its domain. */
const MAX_DOMAIN_BYTES = 80;

function parseProviderDomain(input: string): Name {
  if (input.length > MAX_DOMAIN_BYTES)
    refuse(input, `a domain of up to ${MAX_DOMAIN_BYTES} characters`);
  return parsePublicDomain(input);
}

const table = z.strictObject({
  domain: text(parseProviderDomain).optional(),
  addresses: oneOrMore(parseAddress).default([]),
  "name-servers": oneOrMore(parsePublicDomain).default([]),
  "subscriber-interfaces": oneOrMore(parseInterfaceName).default([]),
  relays: oneOrMore(parsePrefix).default([]),
  admit: oneOrMore(parsePrefix).default([]),
  prefixes: oneOrMore(parsePublicPrefix).default([]),
  "prefix-length": whole(48, 64).default(64),
  security: z
    .array(z.enum(SECURITIES))
    .min(1, "name at least one")
    .default([...SECURITIES]),
  uploads: z
    .array(z.enum(["transfer", "update"]))
    .min(1, "name at least one")
    .default(["transfer", "update"]),
  "max-subscribers": whole(1, 10_000_000).default(100_000),
  "max-zone-size": whole(4, 4096).default(128),
  "rate-limit": orFalse(whole(1, 1_000_000, ", or false for none")).default(50),
});

export const providerSchema = table.superRefine((given, context) => {
  const { domain, prefixes, "prefix-length": length, "name-servers": servers } = given;
  const complain = (key: keyof typeof given, message: string): void =>
    context.addIssue({ code: "custom", message, path: [key] });
  if (prefixes.some((prefix) => prefix.length >= length - 3))
    complain(
      "prefixes",
      `each must be at least four bits shorter than prefix-length, which is ${length}`,
    );
  if (domain && servers.some((name) => name.isWithin(domain) && !name.equals(serverOf(domain))))
    complain(
      "name-servers",
      `only ${serverOf(domain).toPlainString()} can be within the domain, since no other has an address there`,
    );
});

function serverOf(domain: Name): Name {
  return domain.prepend("ns");
}

/** Gives nothing without a domain. */
export function providerSettingsOf(given: z.output<typeof table>): ProviderSettings | undefined {
  const { domain } = given;
  if (!domain) return undefined;
  const [first = serverOf(domain), ...others] = given["name-servers"];
  return {
    domain,
    server: serverOf(domain),
    addresses: given.addresses,
    nameServers: [first, ...others],
    subscriberInterfaces: given["subscriber-interfaces"],
    relays: given.relays,
    admitted: given.admit,
    pools: given.prefixes,
    prefixLength: given["prefix-length"],
    securities: given.security,
    mechanisms: given.uploads,
    maxSubscribers: given["max-subscribers"],
    maxZoneBytes: given["max-zone-size"] << 10,
    rateLimit: given["rate-limit"] === false ? Infinity : given["rate-limit"],
  };
}
