import { readFileSync } from "node:fs";

const HEADER_BYTES = 32;
const MAGIC = { littleEndian: 0x377f0682, bigEndian: 0x377f0683 };

/**
 * SQLite takes a write-ahead log with a faulty header for an empty one, and writes over it.
 * One that is all zeros was made just before a power cut, and never held a commit.
 */
export function hasDamagedHeader(file: string): boolean {
  const log = readFileSync(file);
  if (log.length <= HEADER_BYTES || log.every((byte) => byte === 0)) return false;
  const magic = log.readUInt32BE(0);
  if (!Object.values(MAGIC).includes(magic)) return true;

  const wordAt = (at: number): number =>
    magic === MAGIC.bigEndian ? log.readUInt32BE(at) : log.readUInt32LE(at);
  let [first, second] = [0, 0];
  for (let at = 0; at < 24; at += 8) {
    first = (first + wordAt(at) + second) >>> 0;
    second = (second + wordAt(at + 4) + first) >>> 0;
  }
  return first !== log.readUInt32BE(24) || second !== log.readUInt32BE(28);
}
