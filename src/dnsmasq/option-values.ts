/** A DHCP option's value: first to the bytes that dnsmasq sent, and then to Hearth's plainest way to write them. */
import { NAMED_OPTIONS, parseDhcpOption } from "../config/dhcp-options.js";
import { refuse } from "../config/values.js";
import { Address } from "../core/address.js";
import { type ByteString, utf8 } from "../core/bytes.js";
import { TextError } from "../core/errors.js";
import { formatHex, parseHex } from "../core/mac.js";
import { lose } from "./ledger.js";
import { type Field, paddedTextsOf } from "./syntax.js";
import { oneOrList, type Value } from "./toml.js";

/** The names that dnsmasq has for options, where Hearth has none or another. */
const OTHER_NAMES = new Map(
  Object.entries({
    netmask: 1,
    router: 3,
    "dns-server": 6,
    "boot-file-size": 13,
    "domain-name": 15,
    "swap-server": 16,
    "extension-path": 18,
    "non-local-source-routing": 20,
    "policy-filter": 21,
    "max-datagram-reassembly": 22,
    "all-subnets-local": 27,
    "router-solicitation": 32,
    "trailer-encapsulation": 34,
    "ethernet-encap": 36,
    "tcp-ttl": 37,
    "tcp-keepalive": 38,
    "x-windows-fs": 48,
    "x-windows-dm": 49,
    t1: 58,
    t2: 59,
    "nis+-domain": 64,
    "nis+-server": 65,
    "mobile-ip-home": 68,
    "nntp-server": 71,
    "irc-server": 74,
    "user-class": 77,
    "rapid-commit": 80,
    "client-arch": 93,
    "client-interface-id": 94,
    "client-machine-id": 97,
    "domain-search": 119,
    "sip-server": 120,
    "vendor-id-encap": 125,
    "server-ip-address": 255,
  }),
);

/** Options that are text, whatever they look like. */
const TEXTS = [17, 18, 40, 64, 66, 67, 100, 101];

/** In bytes. Any other number takes the fewest that hold it. */
const WIDTHS: Record<number, number> = { 2: 4, 13: 2, 22: 2, 26: 2, 35: 4, 38: 4, 93: 2, 108: 4 };
const WIDTH_LETTERS: Record<string, number> = { b: 1, s: 2, i: 4 };

const SIP_SERVER = 120;
const THIS_MACHINE = "0.0.0.0";

export function codeOfOption(word: string): number {
  const name = word.replace(/^option:/, "").toLowerCase();
  if (/^\d{1,3}$/.test(name)) return Number(name);
  const code = OTHER_NAMES.get(name) ?? NAMED_OPTIONS.find(([each]) => each === name)?.[1];
  return code ?? refuse(name, "an option that dnsmasq has a name for");
}

/** Puts this machine's address in the place of 0.0.0.0. */
export function withOwnAddress(word: string, own: Address | undefined): string {
  if (word !== THIS_MACHINE) return word;
  return (
    own?.toString() ??
    lose("0.0.0.0 means this machine, whose address is not known on every link that this is for")
  );
}

/** @throws TextError */
export function optionEntry(
  code: number,
  fields: readonly Field[],
  own: Address | undefined,
): [key: string, value: Value] {
  const key = NAMED_OPTIONS.find(([, each]) => each === code)?.[0] ?? String(code);
  const isText = TEXTS.includes(code) || fields.some(({ isQuoted }) => isQuoted);
  const texts = fields.map(({ text }) => text);
  const isAddresses =
    !isText && texts.length > 0 && texts.every((text) => /^\d+(\.\d+)+(\/\d+)?$/.test(text));
  const isPlain = isAddresses && code !== SIP_SERVER && !texts.join().includes("/");
  const words = isPlain ? texts.map((text) => withOwnAddress(text, own)) : texts;
  const whole = paddedTextsOf(fields).join();

  if (code === SIP_SERVER && !isAddresses) lose('give the servers\' names in bytes, as "hex:…"');
  const bytes = isAddresses
    ? (code === SIP_SERVER ? "\x01" : "") + words.map(encodeAddress).join("")
    : ((isText ? undefined : encodeNumber(whole, code)) ?? utf8(whole));

  const routes = words.flatMap((word, at) =>
    at % 2 === 0 ? `${word} via ${words[at + 1] ?? ""}` : [],
  );
  const spellings = [Number.parseInt(whole), oneOrList(words), routes, whole];
  const plainest = spellings.find((value) => !Number.isNaN(value) && bytesOf(key, value) === bytes);
  const value = plainest ?? `hex:${formatHex(bytes)}`;
  // Some options are Hearth's own, however they are spelled.
  parseDhcpOption(key, value);
  return [key, value];
}

/** With a length after it, it is the destination of a route (RFC 3442). */
function encodeAddress(word: string): ByteString {
  const [host = "", length] = word.split("/");
  const { bytes } = Address.parse(host) ?? refuse(host, "an IPv4 address");
  if (length === undefined) return bytes;
  if (Number(length) > 32) refuse(word, "a prefix");
  return String.fromCharCode(Number(length)) + bytes.slice(0, Math.ceil(Number(length) / 8));
}

/** A decimal number, or bytes in hex. */
function encodeNumber(text: string, code: number): ByteString | undefined {
  if (/^[\da-f]*(:[\da-f]*)+$/i.test(text)) return parseHex(text) ?? refuse(text, "bytes in hex");
  const [, digits, letter = ""] = /^(-?\d+)([bsi]?)$/.exec(text) ?? [];
  if (digits === undefined) return undefined;
  const value = Number(digits) >>> 0;
  const width =
    WIDTH_LETTERS[letter] ?? WIDTHS[code] ?? (value > 0xffff ? 4 : value > 0xff ? 2 : 1);
  return Address.ofNumber(value).bytes.slice(-width);
}

function bytesOf(key: string, value: Value): ByteString | undefined {
  try {
    return parseDhcpOption(key, value)[1];
  } catch (error) {
    if (error instanceof TextError) return undefined;
    throw error;
  }
}
