import type { ByteString } from "./bytes.js";

export type Family = 4 | 6;

/** An IPv4 or IPv6 address. */
export class Address {
  /** @param bytes Four or sixteen, in network order. */
  constructor(readonly bytes: ByteString) {}

  /** Reads the strict forms only: no octal, no short IPv4, no zone. */
  static parse(text: string): Address | undefined {
    const bytes = text.includes(":") ? parseIpv6(text) : parseIpv4(text);
    return bytes === undefined ? undefined : new Address(bytes);
  }

  /** For text that is known to be an address. */
  static of(text: string): Address {
    const address = Address.parse(text);
    if (!address) throw new RangeError(`${text} is not an IP address`);
    return address;
  }

  get family(): Family {
    return this.bytes.length === 4 ? 4 : 6;
  }

  /** For IPv4 only. */
  static ofNumber(number: number): Address {
    return new Address(
      String.fromCharCode(
        number >>> 24,
        (number >>> 16) & 0xff,
        (number >>> 8) & 0xff,
        number & 0xff,
      ),
    );
  }

  /** For IPv4 only. */
  get number(): number {
    return this.octets.reduce((sum, octet) => 256 * sum + octet);
  }

  get octets(): number[] {
    return Array.from(this.bytes, (byte) => byte.charCodeAt(0));
  }

  equals(other: Address): boolean {
    return this.bytes === other.bytes;
  }

  toString(): string {
    return this.family === 4 ? this.octets.join(".") : formatIpv6(this.bytes);
  }
}

function parseIpv4(text: string): ByteString | undefined {
  const parts = text.split(".");
  const valid = (part: string): boolean => /^(0|[1-9]\d{0,2})$/.test(part) && Number(part) < 256;
  if (parts.length !== 4 || !parts.every(valid)) return undefined;
  return String.fromCharCode(...parts.map(Number));
}

function parseIpv6(text: string): ByteString | undefined {
  const [before = "", after, excess] = text.split("::");
  const head = parseGroups(before, { last: after === undefined });
  const tail = parseGroups(after ?? "", { last: true });
  if (head === undefined || tail === undefined || excess !== undefined) return undefined;
  const gap = 16 - head.length - tail.length;
  if (after === undefined ? gap !== 0 : gap < 2) return undefined;
  return head + "\0".repeat(gap) + tail;
}

function parseGroups(text: string, { last }: { last: boolean }): ByteString | undefined {
  const groups = text === "" ? [] : text.split(":");
  let bytes = "";
  for (const [index, group] of groups.entries()) {
    if (/^[0-9a-f]{1,4}$/i.test(group)) {
      const value = parseInt(group, 16);
      bytes += String.fromCharCode(value >> 8, value & 0xff);
    } else {
      const ipv4 = last && index === groups.length - 1 ? parseIpv4(group) : undefined;
      if (ipv4 === undefined) return undefined;
      bytes += ipv4;
    }
  }
  return bytes;
}

/** RFC 5952: lower case, and the first of the longest runs of zero groups left out. */
function formatIpv6(bytes: ByteString): string {
  const groups = Array.from({ length: 8 }, (_, index) =>
    ((bytes.charCodeAt(2 * index) << 8) | bytes.charCodeAt(2 * index + 1)).toString(16),
  );
  const text = groups.join(":");
  const [longest] = [...text.matchAll(/\b0(?::0)+\b/g)].sort((a, b) => b[0].length - a[0].length);
  if (!longest) return text;
  const head = text.slice(0, Math.max(0, longest.index - 1));
  return `${head}::${text.slice(longest.index + longest[0].length + 1)}`;
}

export const LOOPBACKS = [Address.of("127.0.0.1"), Address.of("::1")] as const;
