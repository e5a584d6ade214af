/** The messages of DNS Stateful Operations (RFC 8490 §5.4, §7). */
import { fromByteString } from "../core/bytes.js";
import { Opcode, Rcode } from "../dns/codes.js";
import { encodeMessage } from "../dns/encode.js";
import { HEADER_BYTES, makeMessage, type Option } from "../dns/message.js";
import { WireError, WireReader } from "../dns/wire-reader.js";
import { words } from "../dns/wire-writer.js";

export const Tlv = {
  KEEPALIVE: 1,
  RETRY_DELAY: 2,
  PADDING: 3,
  SUBSCRIBE: 0x40,
  PUSH: 0x41,
  UNSUBSCRIBE: 0x42,
  RECONFIRM: 0x43,
} as const;

interface Timeouts {
  readonly inactivityMs: number;
  readonly keepaliveMs: number;
}

/** Until a Keepalive says otherwise (§6.2). */
export const DEFAULT_TIMEOUTS: Timeouts = { inactivityMs: 15_000, keepaliveMs: 15_000 };

/** The least allowed, and the interval that is recommended (§6.5.2). */
export const KEEPALIVE_MS = { least: 10_000, usual: 3_600_000 };

export function isDso(bytes: Uint8Array): boolean {
  return bytes.length >= HEADER_BYTES && (((bytes[2] ?? 0) >> 3) & 0xf) === Opcode.DSO;
}

/** With the ID zero it is unidirectional, and gets no response. */
export function dsoRequest(
  id: number,
  tlvs: readonly Option[],
  rcode: number = Rcode.NOERROR,
): Buffer {
  return encodeMessage(makeMessage({ id, opcode: Opcode.DSO, rcode, tlvs }));
}

export function dsoResponse(id: number, rcode: number, tlvs: readonly Option[]): Buffer {
  return encodeMessage(
    makeMessage({ id, opcode: Opcode.DSO, rcode, flags: { response: true }, tlvs }),
  );
}

export function keepaliveTlv({ inactivityMs, keepaliveMs }: Timeouts): Option {
  return { code: Tlv.KEEPALIVE, value: words(inactivityMs, keepaliveMs) };
}

export function retryDelayTlv(delayMs: number): Option {
  return { code: Tlv.RETRY_DELAY, value: words(delayMs) };
}

/** @throws WireError */
export function readKeepalive({ value }: Option): Timeouts {
  const wire = new WireReader(fromByteString(value));
  return wire.within(value.length, () => ({ inactivityMs: wire.u32(), keepaliveMs: wire.u32() }));
}

/** @throws WireError */
export function readRetryDelay({ value }: Option): number {
  if (value.length !== 4) throw new WireError("a retry delay has four bytes");
  return fromByteString(value).readUInt32BE();
}

/** Reads the first TLV's data where it lies, since its names may point into the message. @throws WireError */
export function readPrimary<Value>(bytes: Uint8Array, read: (wire: WireReader) => Value): Value {
  const wire = new WireReader(bytes);
  wire.bytes(HEADER_BYTES + 2);
  return wire.within(wire.u16(), () => read(wire));
}
