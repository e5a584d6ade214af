import { Address } from "./address.js";

/** A range of addresses that share their first bits. */
export class Prefix {
  readonly base: Address;

  constructor(
    address: Address,
    readonly length: number,
  ) {
    const octets = address.octets.map((octet, index) => octet & maskOf(length - 8 * index));
    this.base = new Address(String.fromCharCode(...octets));
  }

  /** Reads `address/length`. An address alone stands for itself. */
  static parse(text: string): Prefix | undefined {
    const [, host = "", length] = /^([^/]*)(?:\/(\d{1,3}))?$/.exec(text) ?? [];
    const address = Address.parse(host);
    if (!address) return undefined;
    const bits = 8 * address.bytes.length;
    return Number(length ?? bits) <= bits ? new Prefix(address, Number(length ?? bits)) : undefined;
  }

  /** For text that is known to be a prefix. */
  static of(text: string): Prefix {
    const prefix = Prefix.parse(text);
    if (!prefix) throw new RangeError(`${text} is not an IP prefix`);
    return prefix;
  }

  contains({ bytes }: Address): boolean {
    const base = this.base.bytes;
    if (bytes.length !== base.length) return false;
    for (let index = 0; 8 * index < this.length; index++) {
      const masked = bytes.charCodeAt(index) & maskOf(this.length - 8 * index);
      if (masked !== base.charCodeAt(index)) return false;
    }
    return true;
  }

  toString(): string {
    return `${this.base.toString()}/${this.length}`;
  }
}

function maskOf(bits: number): number {
  return (0xff00 >> Math.max(0, Math.min(8, bits))) & 0xff;
}

/** How far an address reaches. "private" is RFC 1918 and ULA; "none" names no single host. */
export type Scope = "none" | "loopback" | "link-local" | "private" | "global";

const SCOPES = (
  [
    ["private", ["10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "fc00::/7"]],
    ["link-local", ["169.254.0.0/16", "fe80::/10"]],
    ["loopback", ["127.0.0.0/8", "::1"]],
    ["none", ["0.0.0.0/8", "224.0.0.0/3", "::", "::ffff:0:0/96", "ff00::/8"]],
  ] as const
).flatMap(([scope, prefixes]) => prefixes.map((text) => ({ scope, prefix: Prefix.of(text) })));

export function scopeOf(address: Address): Scope {
  return SCOPES.find(({ prefix }) => prefix.contains(address))?.scope ?? "global";
}

/** Whether the address is of any use from another link. */
export function isRoutable(address: Address): boolean {
  const scope = scopeOf(address);
  return scope === "private" || scope === "global";
}

const MULTICAST = [Prefix.of("224.0.0.0/4"), Prefix.of("ff00::/8")];

export function isMulticast(address: Address): boolean {
  return MULTICAST.some((prefix) => prefix.contains(address));
}
