/** Extra DHCP options, from the way that people write them to their bytes (RFC 2132). */
import { Address } from "../core/address.js";
import { type ByteString, toByteString, utf8 } from "../core/bytes.js";
import { TextError } from "../core/errors.js";
import { parseHex } from "../core/mac.js";
import { Prefix } from "../core/prefix.js";
import { refuse } from "./values.js";

const MAX_OPTION_BYTES = 1024;
const STATIC_ROUTE = 33;

/** Encodes one item of a value. A list is its items end to end. */
type Kind = (item: string) => ByteString;

const text: Kind = utf8;

const address: Kind = (item) => {
  const parsed = Address.parse(item);
  return parsed?.family === 4 ? parsed.bytes : refuse(item, "an IPv4 address");
};

const flag: Kind = (item) => {
  const index = ["false", "true", "0", "1"].indexOf(item);
  return index < 0 ? refuse(item, "true or false") : String.fromCharCode(index % 2);
};

function integer(size: number, least = 0): Kind {
  const most = least + 256 ** size - 1;
  return (item) => {
    const value = /^-?\d+$/.test(item) ? Number(item) : NaN;
    if (!(value >= least && value <= most)) refuse(item, `a whole number from ${least} to ${most}`);
    const bytes = Buffer.alloc(size);
    bytes.writeUIntBE(value >>> 0, 0, size);
    return toByteString(bytes);
  };
}

/** The prefix's length, those of its octets that count, and the router. */
const route: Kind = (item) => {
  const [, destination = "", router = ""] = /^(\S+) via (\S+)$/.exec(item) ?? [];
  const prefix = Prefix.parse(destination);
  if (prefix?.base.family !== 4)
    return refuse(item, 'a route such as "10.8.0.0/24 via 192.168.10.2"');
  const significant = prefix.base.bytes.slice(0, Math.ceil(prefix.length / 8));
  return String.fromCharCode(prefix.length) + significant + address(router);
};

/** For an option that is known only by its number. A number's width cannot be guessed. */
const guess: Kind = (item) => {
  if (/^(-?\d+|true|false)$/.test(item))
    refuse(item, 'of a known size: give its bytes, as in "hex:00:1e"');
  return Address.parse(item)?.family === 4 ? address(item) : text(item);
};

export const NAMED_OPTIONS: readonly (readonly [name: string, code: number, kind: Kind])[] = [
  ["time-offset", 2, integer(4, -(2 ** 31))],
  ["time-server", 4, address],
  ["log-server", 7, address],
  ["lpr-server", 9, address],
  ["root-path", 17, text],
  ["ip-forward-enable", 19, flag],
  ["default-ttl", 23, integer(1)],
  ["mtu", 26, integer(2)],
  ["broadcast", 28, address],
  ["router-discovery", 31, flag],
  ["static-route", STATIC_ROUTE, address],
  ["arp-timeout", 35, integer(4)],
  ["nis-domain", 40, text],
  ["nis-server", 41, address],
  ["ntp-server", 42, address],
  ["vendor-specific", 43, guess],
  ["netbios-ns", 44, address],
  ["netbios-dd", 45, address],
  ["netbios-nodetype", 46, integer(1)],
  ["netbios-scope", 47, text],
  ["vendor-class", 60, text],
  ["tftp-server", 66, text],
  ["bootfile-name", 67, text],
  ["smtp-server", 69, address],
  ["pop3-server", 70, address],
  ["posix-timezone", 100, text],
  ["tzdb-timezone", 101, text],
  ["ipv6-only", 108, integer(4)],
  ["captive-portal", 114, text],
  ["classless-static-route", 121, route],
  ["tftp-server-address", 150, address],
];

/** Options that Hearth fills in itself, and where their values come from. */
const OWN_OPTIONS: readonly (readonly [names: readonly string[], why: string])[] = [
  [["1", "netmask"], "it is the link's own"],
  [["3", "router"], 'set "gateway"'],
  [
    ["6", "dns-server"],
    "devices have to ask Hearth, or the home's names fail. Name other resolvers under [[upstreams]]",
  ],
  [["15", "119", "domain-name", "domain-search"], "it is the home domain"],
  [["12", "81"], 'set "name" under [[devices]]'],
  [["51", "58", "59", "lease-time"], 'set "lease-time"'],
  [["50", "52", "53", "54", "55", "56", "57", "61", "82"], "it belongs to the protocol"],
];

/** @param key A name or a number. @throws TextError */
export function parseDhcpOption(key: string, value: unknown): [code: number, bytes: ByteString] {
  const own = OWN_OPTIONS.find(([names]) => names.includes(key));
  if (own) throw new TextError(`Hearth sets this option itself: ${own[1]}`);

  const named = NAMED_OPTIONS.find(([name, code]) => key === name || key === String(code));
  const [, code, kind] = named ?? [key, /^[1-9]\d*$/.test(key) ? Number(key) : NaN, guess];
  if (!(code < 255)) refuse(key, "an option's name, such as ntp-server, or a number from 1 to 254");

  const items = [value].flat();
  const bytes = items.map((item) => encodeItem(item, kind)).join("");
  const isRaw = items.some((item) => String(item).startsWith("hex:"));

  if (bytes === "") throw new TextError("an option cannot be empty");
  if (!isRaw && items.length > 1 && ![address, route, guess].includes(kind))
    throw new TextError("this takes one value, not a list");
  if (code === STATIC_ROUTE && bytes.length % 8 !== 0)
    throw new TextError("this takes pairs of a destination and a router");
  if (bytes.length > MAX_OPTION_BYTES)
    throw new TextError(`an option may have ${MAX_OPTION_BYTES} bytes`);
  return [code, bytes];
}

function encodeItem(item: unknown, kind: Kind): ByteString {
  if (typeof item === "number" || typeof item === "boolean") return kind(String(item));
  if (typeof item !== "string")
    throw new TextError("this must be text, a number, or a list of them");
  if (!item.startsWith("hex:")) return kind(item);
  return (
    parseHex(item.slice("hex:".length)) ?? refuse(item, 'bytes such as "hex:01:04:c0:a8:0a:05"')
  );
}

/** The bytes of each, by its code. */
export type DhcpOptions = ReadonlyMap<number, ByteString>;
