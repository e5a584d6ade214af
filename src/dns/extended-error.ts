/** Why an answer is what it is, for whoever has to find out (RFC 8914). */
import { utf8 } from "../core/bytes.js";
import { OptionCode } from "./codes.js";
import type { Option } from "./message.js";

/** It must not be what pushes a reply past 512 bytes. */
const MAX_TEXT_BYTES = 160;

export const Why = {
  OTHER: 0,
  UNSUPPORTED_ALGORITHM: 1,
  UNSUPPORTED_DIGEST: 2,
  STALE_ANSWER: 3,
  INDETERMINATE: 5,
  BOGUS: 6,
  SIGNATURE_EXPIRED: 7,
  SIGNATURE_NOT_YET_VALID: 8,
  DNSKEY_MISSING: 9,
  RRSIGS_MISSING: 10,
  NO_ZONE_KEY_BIT: 11,
  NSEC_MISSING: 12,
  NOT_READY: 14,
  BLOCKED: 15,
  PROHIBITED: 18,
  STALE_NXDOMAIN: 19,
  NOT_AUTHORITATIVE: 20,
  NO_REACHABLE_AUTHORITY: 22,
  NETWORK_ERROR: 23,
  /** RFC 9276 §6. */
  UNSUPPORTED_NSEC3_ITERATIONS: 27,
} as const;

export interface ExtendedError {
  readonly code: number;
  /** Printable ASCII. */
  readonly text: string;
}

export function errorOption({ code, text }: ExtendedError): Option {
  const value = String.fromCharCode(code >> 8, code & 0xff) + utf8(text).slice(0, MAX_TEXT_BYTES);
  return { code: OptionCode.EXTENDED_ERROR, value };
}
