/** EDNS padding (RFC 7830), so that the size of an encrypted message says little of the name in it. */
import { asBuffer } from "../core/bytes.js";
import { OptionCode, typeCode } from "./codes.js";
import { decodeMessage, offsetOfLastRecord } from "./decode.js";
import { EMPTY_OPT_BYTES } from "./encode.js";
import { MAX_MESSAGE_BYTES } from "./message.js";
import { unlessMalformed } from "./wire-reader.js";

/** RFC 8467 §4.1. */
export const BLOCK_BYTES = { query: 128, reply: 468 } as const;

const OPTION_HEADER_BYTES = 4;

/** Fills a message of ours to whole blocks. One that does not end in an OPT record is left alone. */
export function padded(message: Uint8Array, blockBytes: number): Uint8Array {
  const bytes = asBuffer(message);
  const opt = offsetOfLastRecord(bytes);
  const hasOpt =
    bytes.length - opt >= EMPTY_OPT_BYTES &&
    bytes[opt] === 0 &&
    bytes.readUInt16BE(opt + 1) === typeCode("OPT");
  const least = bytes.length + OPTION_HEADER_BYTES;
  if (!hasOpt || least > MAX_MESSAGE_BYTES) return message;

  const size = Math.min(blockBytes * Math.ceil(least / blockBytes), MAX_MESSAGE_BYTES);
  const filled = Buffer.concat([bytes], size);
  filled.writeUInt16BE(size - opt - EMPTY_OPT_BYTES, opt + EMPTY_OPT_BYTES - 2);
  filled.writeUInt16BE(OptionCode.PADDING, bytes.length);
  filled.writeUInt16BE(size - least, bytes.length + 2);
  return filled;
}

/** A reply is padded if its request was (RFC 7830 §4). */
export function paddedLike(request: Uint8Array, reply: Uint8Array): Uint8Array {
  const options = unlessMalformed(() => decodeMessage(request))?.edns?.options ?? [];
  const isPadded = options.some(({ code }) => code === OptionCode.PADDING);
  return isPadded ? padded(reply, BLOCK_BYTES.reply) : reply;
}
