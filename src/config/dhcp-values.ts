/** The values of the DHCP settings. Each parser throws a TextError that says what fits. */
import { Address } from "../core/address.js";
import { type ByteString, foldCase } from "../core/bytes.js";
import { type Mac, parseHex } from "../core/mac.js";
import { isRoutable } from "../core/prefix.js";
import { isHostLabel } from "../dns/host-label.js";
import type { Label } from "../dns/name.js";
import { refuse } from "./values.js";

const MAX_RANGE_SIZE = 65_536;

const UNIT_SECONDS: Record<string, number> = { "": 1, s: 1, m: 60, h: 3600, d: 86_400, w: 604_800 };
const LEASE_SECONDS = { least: 10, most: 2 ** 31 - 1 };

export function parseIpv4Host(text: string): Address {
  const address = Address.parse(text);
  if (address?.family === 4 && isRoutable(address)) return address;
  return refuse(text, "a host's IPv4 address, such as 192.168.10.5");
}

export function parseRange(text: string): AddressRange {
  const [first, last, excess] = text.split(/[-,–]/).map((part) => Address.parse(part.trim()));
  if (first?.family !== 4 || last?.family !== 4 || excess || ![first, last].every(isRoutable)) {
    return refuse(text, 'a range such as "192.168.10.100-192.168.10.199"');
  }
  const size = last.number - first.number + 1;
  if (size < 1) refuse(text, "in order: the lower address comes first");
  if (size > MAX_RANGE_SIZE) refuse(text, `a range of up to ${MAX_RANGE_SIZE} addresses`);
  return { first, last };
}

/** In seconds. */
export function parseLeaseTime(text: string): number {
  if (text.toLowerCase() === "infinite") return Infinity;
  const [, amount, unit = ""] = /^(\d+) ?([smhdw]?)$/.exec(text.toLowerCase()) ?? [];
  const seconds = Number(amount) * (UNIT_SECONDS[unit] ?? NaN);
  if (seconds >= LEASE_SECONDS.least && seconds <= LEASE_SECONDS.most) return seconds;
  return refuse(
    text,
    `a time of ${LEASE_SECONDS.least} seconds or more, such as "45m", "12h", "7d" or "infinite"`,
  );
}

export function parseMac(text: string): Mac {
  const mac = parseHex(text);
  return mac?.length === 6 || mac?.length === 8
    ? mac
    : refuse(text, "a MAC address such as 02:00:5e:10:00:01");
}

export function parseClientId(text: string): ByteString {
  const id = parseHex(text);
  if (id !== undefined && id.length >= 2 && id.length <= 255) return id;
  return refuse(text, 'a client identifier in hex, as "hearth hosts --json" shows it');
}

export function parseDeviceName(text: string): Label {
  return isHostLabel(text)
    ? foldCase(text)
    : refuse(text, "a name of up to 63 letters, digits and hyphens");
}

export function parseBootFile(text: string): ByteString {
  return /^[ -~]{1,127}$/.test(text)
    ? text
    : refuse(text, "a file name of up to 127 ASCII characters");
}

/** IPv4, with both ends in it. */
export interface AddressRange {
  readonly first: Address;
  readonly last: Address;
}
