/** The header of a message and its chain of payloads (RFC 7296 §3.1, §3.2). */
import { type ByteString, fromByteString } from "../core/bytes.js";
import { WireError, WireReader } from "../dns/wire-reader.js";
import { Kind } from "./codes.js";

export const HEADER_BYTES = 28;
export const PAYLOAD_HEADER_BYTES = 4;
export const NO_SPI = "\0".repeat(8);
export const MAJOR_VERSION = 2;

const FLAGS = { initiator: 0x08, response: 0x20 };
const CRITICAL = 0x80;

export interface Header {
  readonly initiatorSpi: ByteString;
  readonly responderSpi: ByteString;
  readonly exchange: number;
  readonly isFromInitiator: boolean;
  readonly isResponse: boolean;
  readonly id: number;
}

export interface Envelope extends Header {
  readonly version: number;
  readonly firstKind: number;
  /** All of it. */
  readonly bytes: Buffer;
}

export interface Payload {
  readonly kind: number;
  readonly body: ByteString;
  readonly isCritical?: boolean;
}

export const u8 = (...values: number[]): ByteString => String.fromCharCode(...values);
export const u16 = (value: number): ByteString => u8(value >> 8, value & 0xff);
export const u32 = (value: number): ByteString => u16(value >>> 16) + u16(value & 0xffff);

export function readerOf(bytes: ByteString): WireReader {
  return new WireReader(fromByteString(bytes));
}

/** @throws WireError */
export function readEnvelope(bytes: Buffer): Envelope {
  const wire = new WireReader(bytes);
  const [initiatorSpi, responderSpi] = [wire.bytes(8), wire.bytes(8)];
  const [firstKind, version, exchange, flags] = [wire.u8(), wire.u8() >> 4, wire.u8(), wire.u8()];
  const id = wire.u32();
  if (wire.u32() !== bytes.length) throw new WireError("the message is not as long as it says");
  const isFromInitiator = (flags & FLAGS.initiator) !== 0;
  const isResponse = (flags & FLAGS.response) !== 0;
  return {
    initiatorSpi,
    responderSpi,
    exchange,
    isFromInitiator,
    isResponse,
    id,
    version,
    firstKind,
    bytes,
  };
}

/** An encrypted payload ends the chain, since its "next" is the first of those within it. @throws WireError */
export function readChain(firstKind: number, bytes: Uint8Array): Payload[] {
  const wire = new WireReader(bytes);
  const payloads: Payload[] = [];
  for (let kind = firstKind; kind !== 0;) {
    const [next, flags] = [wire.u8(), wire.u8()];
    const body = readSized(wire, PAYLOAD_HEADER_BYTES);
    payloads.push({ kind, body, isCritical: (flags & CRITICAL) !== 0 });
    kind = kind === Kind.ENCRYPTED ? 0 : next;
  }
  if (wire.remaining > 0) throw new WireError("there are bytes after the last payload");
  return payloads;
}

/** Reads a length that counts `headerBytes` which have been read by then, and the rest of what it covers. */
export function readSized(wire: WireReader, headerBytes: number): ByteString {
  const length = wire.u16() - headerBytes;
  if (length < 0) throw new WireError("a length is shorter than its own header");
  return wire.bytes(length);
}

export function writeHeader(header: Header, firstKind: number, bodyBytes: number): ByteString {
  const { initiatorSpi, responderSpi, exchange, isFromInitiator, isResponse, id } = header;
  const flags = (isFromInitiator ? FLAGS.initiator : 0) | (isResponse ? FLAGS.response : 0);
  const middle = u8(firstKind, MAJOR_VERSION << 4, exchange, flags);
  return initiatorSpi + responderSpi + middle + u32(id) + u32(HEADER_BYTES + bodyBytes);
}

export function writeChain(payloads: readonly Payload[]): ByteString {
  return payloads
    .map(({ body, isCritical }, index) => {
      const start = u8(payloads[index + 1]?.kind ?? 0, isCritical ? CRITICAL : 0);
      return start + u16(PAYLOAD_HEADER_BYTES + body.length) + body;
    })
    .join("");
}

export function writeInClear(header: Header, payloads: readonly Payload[]): Buffer {
  const chain = writeChain(payloads);
  return fromByteString(writeHeader(header, payloads[0]?.kind ?? 0, chain.length) + chain);
}
