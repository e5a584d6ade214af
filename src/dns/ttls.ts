/** The TTLs of a message that we encoded ourselves, found and lowered without decoding it. */
import { typeCode } from "./codes.js";
import { HEADER_BYTES } from "./message.js";

const POINTER = 0xc0;
const OPT = typeCode("OPT");

/** Of every record but OPT, which has flags in that place. */
export function ttlOffsets(message: Buffer): number[] {
  const records = message.readUInt16BE(6) + message.readUInt16BE(8) + message.readUInt16BE(10);
  const offsets: number[] = [];
  let at = HEADER_BYTES;
  for (let left = message.readUInt16BE(4); left > 0; left--) at = endOfName(message, at) + 4;
  for (let left = records; left > 0; left--) {
    at = endOfName(message, at);
    if (message.readUInt16BE(at) !== OPT) offsets.push(at + 4);
    at += 10 + message.readUInt16BE(at + 8);
  }
  return offsets;
}

export function lowerTtls(message: Buffer, offsets: readonly number[], ageMs: number): void {
  const seconds = Math.max(0, Math.floor(ageMs / 1000));
  for (const at of offsets)
    message.writeUInt32BE(Math.max(0, message.readUInt32BE(at) - seconds), at);
}

function endOfName(message: Buffer, start: number): number {
  for (let at = start; ;) {
    const length = message.readUInt8(at);
    if (length === 0) return at + 1;
    if (length >= POINTER) return at + 2;
    at += 1 + length;
  }
}
