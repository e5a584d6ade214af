import { TextError } from "../core/errors.js";

/** The SHA-256 of a certificate in DER, as 64 hex digits in lower case. */
export type Fingerprint = string;

export const FINGERPRINT_DIGITS = 64;

/** Takes the start of one too, and OpenSSL's spelling, with capitals and colons. */
export function digitsOf(text: string, least: number): string | undefined {
  const digits = text.replaceAll(":", "").toLowerCase();
  const fits = digits.length >= least && digits.length <= FINGERPRINT_DIGITS;
  return fits && /^[0-9a-f]*$/.test(digits) ? digits : undefined;
}

export function parseFingerprint(text: string): Fingerprint {
  const digits = digitsOf(text, FINGERPRINT_DIGITS);
  if (digits !== undefined) return digits;
  throw new TextError('a fingerprint is 64 hex digits, as "hearth trust" shows it');
}

/** Enough of it that nobody could make a certificate to match while a pairing lasts. */
export function parseFingerprintStart(text: string): string {
  const digits = digitsOf(text, 16);
  if (digits !== undefined) return digits;
  throw new TextError('give 16 to 64 hex digits of the fingerprint, as "hearth trust" shows it');
}
