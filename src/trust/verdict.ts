/** The Trust-Verdict TLV (RFC 7787 §8.3.3), and which of two verdicts prevails. */
import { fromByteString, toByteString } from "../core/bytes.js";
import type { Tlv } from "../dncp/tlv.js";
import { unlessMalformed, WireReader } from "../dns/wire-reader.js";
import { words } from "../dns/wire-writer.js";
import { FINGERPRINT_DIGITS } from "../x509/fingerprint.js";
import { MAX_NAME_BYTES, type Subject } from "./certificate.js";

export const TRUST_VERDICT = 10;

/** In the order of their numbers (§8.3.1). */
const KINDS = [
  "neutral",
  "cached-trust",
  "cached-distrust",
  "configured-trust",
  "configured-distrust",
] as const;

export type Kind = (typeof KINDS)[number];

export const MAX_PARDONS = 0xff_ffff;

export interface Verdict extends Subject {
  readonly kind: Kind;
  /**
   * How often the certificate had been allowed back after a revocation, in the TLV's reserved bits.
   * It tells trust that undoes a revocation from trust that has not heard of it.
   */
  readonly pardons: number;
}

export function isTrust(verdict?: Verdict): boolean {
  return verdict?.kind === "cached-trust" || verdict?.kind === "configured-trust";
}

export function isDistrust(verdict?: Verdict): boolean {
  return verdict?.kind === "cached-distrust" || verdict?.kind === "configured-distrust";
}

/** Unlike §8.3.1, this puts Cached Distrust above Configured Trust, so a revocation outlives the revoker. */
const WEIGHTS: Record<Kind, number> = {
  neutral: 0,
  "cached-trust": 1,
  "configured-trust": 2,
  "cached-distrust": 3,
  "configured-distrust": 4,
};

/** The later word has the higher rank. */
export function rankOf(verdict?: Verdict): number {
  if (!verdict) return -1;
  return verdict.kind === "neutral" ? 0 : KINDS.length * verdict.pardons + WEIGHTS[verdict.kind];
}

export function encodeVerdict({ kind, pardons, fingerprint, name }: Verdict): Tlv {
  const head = words(KINDS.indexOf(kind) * (MAX_PARDONS + 1) + pardons);
  const digest = toByteString(Buffer.from(fingerprint, "hex"));
  // A name has at least one byte.
  return { type: TRUST_VERDICT, value: head + digest + (name || "\0") };
}

/** Gives nothing for another TLV, a malformed one, or a verdict of a kind that is not known. */
export function decodeVerdict({ type, value }: Tlv): Verdict | undefined {
  if (type !== TRUST_VERDICT) return undefined;
  return unlessMalformed(() => {
    const wire = new WireReader(fromByteString(value));
    const head = wire.u32();
    const kind = KINDS[head >>> 24];
    const fingerprint = fromByteString(wire.bytes(FINGERPRINT_DIGITS / 2)).toString("hex");
    if (!kind || wire.remaining < 1 || wire.remaining > MAX_NAME_BYTES) return undefined;
    // The draft ends the name with a zero.
    const name = wire.bytes(wire.remaining).replace(/\0+$/, "");
    return { kind, pardons: head & MAX_PARDONS, fingerprint, name };
  });
}
