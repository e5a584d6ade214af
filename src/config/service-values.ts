/** What a service is described with, on the command line and in the library. Each throws a TextError. */
import { Address } from "../core/address.js";
import { type ByteString, foldCase, utf8 } from "../core/bytes.js";
import { TextError } from "../core/errors.js";
import { scopeOf } from "../core/prefix.js";
import { isHostLabel } from "../dns/host-label.js";
import { type Label, MAX_LABEL_BYTES, Name } from "../dns/name.js";
import { isServiceLabel, parseServiceType } from "../dnssd/names.js";
import { parseDomain, parsePort, refuse } from "./values.js";

const MAX_TXT_STRING_BYTES = 255;

/** Any text but control characters (RFC 6763 §4.1.1). */
export function parseInstanceName(text: string): Label {
  const label = utf8(text.normalize("NFC"));
  if (/^\P{Cc}+$/u.test(text) && label.length <= MAX_LABEL_BYTES) return label;
  return refuse(text, `a name of 1 to ${MAX_LABEL_BYTES} bytes, such as "Study Printer"`);
}

export function parseHostName(text: string): Label {
  return isHostLabel(text)
    ? text
    : refuse(text, "a name of letters, digits and hyphens, with no dot");
}

export function parseHostAddress(text: string): Address {
  const address = Address.parse(text);
  return address && scopeOf(address) !== "none" ? address : refuse(text, "a host's IP address");
}

/** `key=value`, or a key alone (RFC 6763 §6.4). */
export function parseTxtString(text: string): ByteString {
  if (!/^[ -<>-~]+(=|$)/.test(text)) refuse(text, "KEY=VALUE with a key of printable ASCII");
  const bytes = utf8(text);
  if (bytes.length <= MAX_TXT_STRING_BYTES) return bytes;
  throw new TextError(
    `a KEY=VALUE has ${bytes.length} bytes, and may have ${MAX_TXT_STRING_BYTES}`,
  );
}

export function parseLeaseSeconds(text: string): number {
  return /^[1-9]\d{0,8}$/.test(text) ? Number(text) : refuse(text, "a number of seconds");
}

/** What a service is for, whatever its protocol: `website`, with or without its underscore. */
export function parseServiceName(text: string): Label {
  const label = `_${foldCase(text).replace(/^_/, "")}`;
  if (/^_[\w-]{1,62}$/.test(label) && isServiceLabel(label)) return label;
  return refuse(text, "a service's name, such as website or imap");
}

/** A service type that has no subtype. */
export function parsePlainType(text: string): Label[] {
  const labels = parseServiceType(text);
  return labels.length === 2 ? labels : refuse(text, "a type without a subtype, such as _ipp._tcp");
}

/** `_ipp._tcp:631`. */
export function parseTypeAndPort(text: string): { type: string; port: number } {
  const [, type, port] = /^(.+):(\d+)$/.exec(text) ?? [];
  if (type === undefined || port === undefined)
    refuse(text, "a type and a port, such as _ipp._tcp:631");
  return { type: parsePlainType(type).join("."), port: parsePort(port) };
}

/** One label is put under `home.arpa`. */
export function parseStubName(text: string): Name {
  const name = parseDomain(isHostLabel(text) ? `${text}.home.arpa` : text);
  return name.depth > 1 ? name : refuse(text, "a host's name, such as printer.home.arpa");
}

/** A domain in which any label may be `*`. */
export function parseZonePattern(text: string): Name {
  if (/^([\w-]+|\*)(\.([\w-]+|\*))*\.?$/.test(text)) return Name.parse(foldCase(text));
  return refuse(text, "a zone such as home.arpa or *.home.arpa");
}

/** Any `%interface` after it is let be, since that is how link-local addresses are shown. */
export function parseScopedAddress(text: string): Address {
  return parseHostAddress(text.replace(/%[^%]+$/, ""));
}

export function parseServerPort(text: string): number {
  return parsePort(text) || refuse(text, "a port from 1 to 65535");
}
