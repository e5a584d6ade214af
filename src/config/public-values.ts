/** The values that `[public]`, `[provider]` and their commands share. */
import { type ByteString, foldCase } from "../core/bytes.js";
import { parseHex } from "../core/mac.js";
import { type Prefix, scopeOf } from "../core/prefix.js";
import { isHostLabel } from "../dns/host-label.js";
import { Name } from "../dns/name.js";
import { parseDomain, parsePrefix, refuse } from "./values.js";

export function parsePublicDomain(input: string): Name {
  const domain = parseDomain(input);
  if (domain.depth > 1 && !domain.isWithin(Name.parse("arpa"))) return domain;
  return refuse(input, "a public domain, such as home.example.com");
}

export function parseDuid(input: string): ByteString {
  const duid = parseHex(input) ?? "";
  return duid.length >= 3 && duid.length <= 130
    ? duid
    : refuse(input, "a DUID such as 00:03:00:01:00:00:5e:00:53:01");
}

export function parsePublicPrefix(input: string): Prefix {
  const prefix = parsePrefix(input);
  const { base, length } = prefix;
  if (base.family === 6 && scopeOf(base) === "global" && length >= 16 && length <= 64)
    return prefix;
  return refuse(input, "a global IPv6 prefix of 16 to 64 bits, such as 2001:db8::/32");
}

/** One label, for a name below the provider's domain, or a whole domain. */
export function parseSubscriberName(input: string, provider = Name.parse("example")): Name {
  return isHostLabel(input) ? provider.prepend(foldCase(input)) : parsePublicDomain(input);
}
