/** The small values that several of dnsmasq's options share. */
import { domainToASCII } from "node:url";
import { parseAnyDomain, refuse } from "../config/values.js";
import type { Name } from "../dns/name.js";

const UNIT_SECONDS = { w: 604_800, d: 86_400, h: 3600, m: 60, s: 1 };

/** dnsmasq raises a shorter lease to this. */
const MIN_LEASE_SECONDS = 120;
const MAX_SECONDS = 2 ** 31 - 1;

/** Gives nothing if the text is not a time. */
export function leaseSecondsOf(text: string): number | undefined {
  if (text === "infinite") return Infinity;
  const [, amount, letter] = /^(\d+) *([wdhms]?)$/.exec(text.toLowerCase()) ?? [];
  if (amount === undefined) return undefined;
  const [, unit = 1] = Object.entries(UNIT_SECONDS).find(([each]) => each === letter) ?? [];
  const seconds = Math.max(MIN_LEASE_SECONDS, Number(amount) * unit);
  return seconds > MAX_SECONDS ? Infinity : seconds;
}

export function formatLeaseTime(seconds: number): string {
  const [letter, unit] =
    Object.entries(UNIT_SECONDS).find(([, each]) => seconds % each === 0) ?? [];
  return letter && unit ? `${seconds / unit}${letter}` : "infinite";
}

/** In its ASCII form, as dnsmasq makes it. */
export function parseName(text: string): Name {
  return parseAnyDomain(/^[ -~]*$/.test(text) ? text : domainToASCII(text) || text);
}

export function parseNumber(text: string, most = 0xffff): number {
  if (/^\d+$/.test(text) && Number(text) <= most) return Number(text);
  return refuse(text, `a number from 0 to ${most}`);
}

export function parseTtl(text: string): number {
  return parseNumber(text, MAX_SECONDS);
}

/** An interface's name may end in `*`. */
export function matchesInterface(pattern: string, name: string): boolean {
  return pattern.endsWith("*") ? name.startsWith(pattern.slice(0, -1)) : name === pattern;
}

/** Takes the `tag:` off a condition. `#` is the old way to write `!`. */
export function conditionOf(word: string): string {
  return word.replace(/^(tag|net|set|interface):/, "").replace(/^#/, "!");
}
