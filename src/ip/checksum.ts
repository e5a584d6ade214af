/** The complement of the one's complement sum. All parts but the last must be of even length. */
export function checksum(...parts: Uint8Array[]): number {
  let sum = 0;
  for (const part of parts) {
    for (let at = 0; at < part.length; at += 2) sum += ((part[at] ?? 0) << 8) | (part[at + 1] ?? 0);
  }
  while (sum > 0xffff) sum = (sum & 0xffff) + (sum >>> 16);
  return 0xffff - sum;
}

/** What UDP and ICMPv6 sum besides their own bytes. The order of the words makes no difference. */
export function pseudoHeader(
  addresses: Uint8Array,
  protocol: number,
  length: number,
): Uint8Array[] {
  return [addresses, Uint8Array.of(0, protocol, length >> 8, length & 0xff)];
}
