/** What a service is described with, on the command line and in the library. Each throws a TextError. */
import { Address } from "../core/address.js";
import { type ByteString, utf8 } from "../core/bytes.js";
import { TextError } from "../core/errors.js";
import { scopeOf } from "../core/prefix.js";
import { isHostLabel } from "../dns/host-label.js";
import { type Label, MAX_LABEL_BYTES } from "../dns/name.js";
import { refuse } from "./values.js";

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
