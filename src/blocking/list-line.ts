/** One line of a hosts file, a list of domains or an Adblock list. A list may mix the three. */
import { Address } from "../core/address.js";
import { scopeOf } from "../core/prefix.js";
import { Rank } from "./marks.js";

interface ListRule {
  /** In lower-case ASCII, with no final dot. */
  readonly name: string;
  readonly rank: number;
  /** Absent where the line does not say. */
  readonly coversSubdomains?: boolean;
}

const MAX_NAME_LENGTH = 253;

/** The last label is not a number, or this would be an address. */
const NAME = /^(?:[\w-]{1,63}\.)*(?!\d+$)[\w-]{1,63}$/;
const ADBLOCK = /^(@@)?(\|\|?)([^|^$]+)(?:\^\|?|\|)(\$important)?$/;
const HOSTS = /^(\S+)\s+(.+)/;

const COMMENT_LINE = /^(?:[!;#]|\[adblock.*\]$)/;
const COMMENT_AT_END = /(?:\s[;!]|#).*/;

/** `example.com##.banner` hides part of a page. Read as a name and a comment, it would block the site. */
const HIDING_RULE = /^[^\s#]+#[@?$%]*#/;

/** What a hosts file begins with, whatever it is for. */
const PREAMBLE = /^(?:localhost(?:\.localdomain)?|local|broadcasthost|ip6-\w+|0\.0\.0\.0)$/;

/** Gives no rules for a comment, and nothing for a line that is not about whole names. */
export function parseListLine(raw: string): ListRule[] | undefined {
  const whole = raw.trim().toLowerCase();
  if (whole === "" || COMMENT_LINE.test(whole)) return [];
  if (HIDING_RULE.test(whole)) return undefined;
  const text = whole.replace(COMMENT_AT_END, "").trimEnd();
  if (text.startsWith("|") || text.startsWith("@")) return adblockRule(text);
  const hosts = HOSTS.exec(text);
  if (hosts) return hostsRules(hosts[1] ?? "", hosts[2] ?? "");
  return PREAMBLE.test(text) ? [] : domainRule(text);
}

function adblockRule(text: string): ListRule[] | undefined {
  const [, exception, anchor, written = "", important] = ADBLOCK.exec(text) ?? [];
  const name = nameOf(written);
  if (name === undefined) return undefined;
  const rank = (exception ? Rank.EXCEPTION : 0) + (important ? Rank.IMPORTANT_BLOCK : 0);
  return [{ name, rank, coversSubdomains: anchor === "||" }];
}

function hostsRules(address: string, names: string): ListRule[] | undefined {
  const written = names.split(/\s+/).filter((name) => !PREAMBLE.test(name));
  if (written.length === 0) return [];
  if (!leadsNowhere(address)) return undefined;
  const rules = written.flatMap((name) => domainRule(name) ?? []);
  return rules.length > 0 ? rules : undefined;
}

/** A line with a real address gives a name that address, and is no reason to block it. */
function leadsNowhere(text: string): boolean {
  if (text === "0.0.0.0" || text === "127.0.0.1" || text === "::" || text === "0") return true;
  const address = Address.parse(text);
  return address !== undefined && (scopeOf(address) === "loopback" || /^\0+$/.test(address.bytes));
}

function domainRule(text: string): ListRule[] | undefined {
  const coversSubdomains = text.startsWith("*.") || text.startsWith(".");
  const name = nameOf(coversSubdomains ? text.slice(text.indexOf(".") + 1) : text);
  // A lone word is more likely part of an error message or a URL than a top-level domain.
  if (name === undefined || (!text.startsWith("*.") && !name.includes("."))) return undefined;
  return [{ name, rank: Rank.BLOCK, coversSubdomains: coversSubdomains || undefined }];
}

function nameOf(written: string): string | undefined {
  if (isName(written)) return written;
  const mended = toAscii(written).replace(/\.$/, "");
  return isName(mended) ? mended : undefined;
}

function isName(text: string): boolean {
  return text.length <= MAX_NAME_LENGTH && NAME.test(text);
}

/** By IDNA, which the URL parser knows. */
function toAscii(name: string): string {
  if (/^[\0-~]*$/.test(name) || /[/\\:@?#%]/.test(name)) return name;
  return URL.canParse(`http://${name}`) ? new URL(`http://${name}`).hostname : name;
}
