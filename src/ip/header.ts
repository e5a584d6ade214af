import { checksum } from "./checksum.js";

export const IPV4_HEADER_BYTES = 20;
const HOP_LIMIT = 64;

/** @param addresses The source and then the destination, of either family. */
export function ipHeader(addresses: Buffer, protocol: number, length: number): Buffer {
  if (addresses.length > 8)
    return Buffer.concat([
      Buffer.of(0x60, 0, 0, 0, length >> 8, length & 0xff, protocol, HOP_LIMIT),
      addresses,
    ]);
  const header = Buffer.concat([
    Buffer.of(0x45, 0, 0, 0, 0, 0, 0, 0, HOP_LIMIT, protocol, 0, 0),
    addresses,
  ]);
  header.writeUInt16BE(IPV4_HEADER_BYTES + length, 2);
  header.writeUInt16BE(checksum(header), 10);
  return header;
}
