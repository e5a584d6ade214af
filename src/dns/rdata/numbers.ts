import { parseType, type RecordType, typeCode, typeOfCode } from "../codes.js";

import type { Field } from "./field.js";

export function parseUnsigned(text: string, max: number): number | undefined {
  return /^\d{1,15}$/.test(text) && Number(text) <= max ? Number(text) : undefined;
}

/** Mnemonics are read, and the number is always written. */
function unsigned(size: "u8" | "u16" | "u32", names: Record<string, number> = {}): Field<number> {
  const max = 2 ** Number(size.slice(1)) - 1;
  const mnemonics = new Map(Object.entries(names));
  return {
    read: (wire) => wire[size](),
    write: (wire, value) => wire[size](value),
    parse: (tokens) =>
      tokens.takeAs(
        `a number from 0 to ${max}`,
        (text) => mnemonics.get(text.toUpperCase()) ?? parseUnsigned(text, max),
      ),
    format: String,
  };
}

export const u8 = unsigned("u8");
export const u16 = unsigned("u16");
export const u32 = unsigned("u32");

export const u48: Field<number> = {
  read: (wire) => wire.u16() * 2 ** 32 + wire.u32(),
  write(wire, value) {
    wire.u16(Math.floor(value / 2 ** 32));
    wire.u32(value % 2 ** 32);
  },
  parse: (tokens) => tokens.takeAs("a 48-bit number", (text) => parseUnsigned(text, 2 ** 48 - 1)),
  format: String,
};

// prettier-ignore
export const algorithm = unsigned("u8", {
  RSAMD5: 1, DH: 2, DSA: 3, RSASHA1: 5, "DSA-NSEC3-SHA1": 6, "RSASHA1-NSEC3-SHA1": 7,
  NSEC3RSASHA1: 7, RSASHA256: 8, RSASHA512: 10, "ECC-GOST": 12, ECDSAP256SHA256: 13,
  ECDSAP384SHA384: 14, ED25519: 15, ED448: 16, INDIRECT: 252, PRIVATEDNS: 253, PRIVATEOID: 254,
});

// prettier-ignore
export const certificateType = unsigned("u16", {
  PKIX: 1, SPKI: 2, PGP: 3, IPKIX: 4, ISPKI: 5, IPGP: 6, ACPKIX: 7, IACPKIX: 8, URI: 253, OID: 254,
});

export const notifyScheme = unsigned("u8", { NOTIFY: 1 });

const UNIT_SECONDS: Record<string, number> = { w: 604800, d: 86400, h: 3600, m: 60, s: 1 };

/** Reads seconds, or a sum of units such as `1h30m`. */
export function parseDuration(text: string): number | undefined {
  if (!/^(\d+[wdhms])*(\d+[wdhms]?)$/i.test(text)) return undefined;
  let seconds = 0;
  for (const [, count, unit = ""] of text.toLowerCase().matchAll(/(\d+)(\D?)/g)) {
    seconds += Number(count) * (UNIT_SECONDS[unit] ?? 1);
  }
  return seconds < 2 ** 32 ? seconds : undefined;
}

export const duration: Field<number> = {
  ...u32,
  parse: (tokens) => tokens.takeAs("a duration such as 3600 or 1h", parseDuration),
};

function formatTime(seconds: number): string {
  return new Date(1000 * seconds).toISOString().replace(/\D/g, "").slice(0, 14);
}

function parseTime(text: string): number | undefined {
  if (!/^\d{14}$/.test(text)) return parseUnsigned(text, 2 ** 32 - 1);
  const iso = text.replace(/(....)(..)(..)(..)(..)(..)/, "$1-$2-$3T$4:$5:$6Z");
  const seconds = Date.parse(iso) / 1000;
  return seconds >= 0 && formatTime(seconds) === text ? seconds % 2 ** 32 : undefined;
}

/** A signature's date (RFC 4034 §3.2). */
export const time: Field<number> = {
  ...u32,
  parse: (tokens) => tokens.takeAs("a time as YYYYMMDDHHmmSS", parseTime),
  format: formatTime,
};

export const recordType: Field<RecordType> = {
  read: (wire) => typeOfCode(wire.u16()),
  write: (wire, type) => wire.u16(typeCode(type)),
  parse: (tokens) => tokens.takeAs("a record type", parseType),
  format: (type) => type,
};
