/** One end of the traffic that an SA may carry (RFC 4301 §4.4.1.1, RFC 7296 §3.13.1). */
import { Address } from "../core/address.js";
import type { ByteString } from "../core/bytes.js";
import { Prefix } from "../core/prefix.js";
import type { Traffic } from "../core/tunnels.js";

export interface Selector {
  /** Zero for all. */
  readonly protocol: number;
  readonly firstPort: number;
  readonly lastPort: number;
  /** Addresses of one family, as bytes, which compare as the addresses do. */
  readonly first: ByteString;
  readonly last: ByteString;
}

const LAST_PORT = 0xffff;

export const EVERYTHING = ["0.0.0.0/0", "::/0"].map((text) => selectorOf({ to: Prefix.of(text) }));

export function selectorOf({ to, protocol = 0, ports = [0, LAST_PORT] }: Traffic): Selector {
  const hostBits = BigInt(8 * to.base.bytes.length - to.length);
  const last = bytesOf(numberOf(to.base.bytes) + (1n << hostBits) - 1n, to.base.bytes.length);
  return { protocol, firstPort: ports[0], lastPort: ports[1], first: to.base.bytes, last };
}

export function hostSelector({ bytes }: Address): Selector {
  return { protocol: 0, firstPort: 0, lastPort: LAST_PORT, first: bytes, last: bytes };
}

/** The same protocols and ports, at one address. */
export function movedTo(selectors: readonly Selector[], { bytes }: Address): Selector[] {
  return selectors.map((selector) => ({ ...selector, first: bytes, last: bytes }));
}

/** The same, at the one address that some of a transport-mode SA have. */
export function alongside(selectors: readonly Selector[], [own]: readonly Selector[]): Selector[] {
  return own ? movedTo(selectors, new Address(own.first)) : [];
}

/** @param port Absent for a packet that shows none, which fits only a selector for all (RFC 4301 §7.1). */
export function admits(
  selector: Selector,
  address: ByteString,
  protocol: number,
  port?: number,
): boolean {
  const { first, last, firstPort, lastPort } = selector;
  if (address.length !== first.length || address < first || address > last) return false;
  if (selector.protocol !== 0 && selector.protocol !== protocol) return false;
  if (port === undefined) return firstPort === 0 && lastPort === LAST_PORT;
  return firstPort <= port && port <= lastPort;
}

export function covers(wide: readonly Selector[], narrow: readonly Selector[]): boolean {
  return narrow.every((inner) => wide.some((outer) => isWithin(inner, outer)));
}

/** What both lists admit, less any part that another part has whole. */
export function common(a: readonly Selector[], b: readonly Selector[]): Selector[] {
  const parts = a.flatMap((one) => b.flatMap((other) => overlapOf(one, other) ?? []));
  return parts.filter(
    (part, index) =>
      !parts.some(
        (other, at) =>
          at !== index && isWithin(part, other) && (at < index || !isWithin(other, part)),
      ),
  );
}

/** Roughly how many flows they admit. */
export function breadthOf(selectors: readonly Selector[]): number {
  const sizeOf = ({ protocol, firstPort, lastPort, first, last }: Selector): number =>
    Number(numberOf(last) - numberOf(first) + 1n) *
    (lastPort - firstPort + 1) *
    (protocol === 0 ? 256 : 1);
  return selectors.reduce((sum, selector) => sum + sizeOf(selector), 0);
}

/** The fewest that make up its addresses. */
export function prefixesOf({ first, last }: Selector): Prefix[] {
  const prefixes: Prefix[] = [];
  const [bits, end] = [8 * first.length, numberOf(last)];
  for (let start = numberOf(first); start <= end;) {
    let hostBits = bits;
    const size = (): bigint => 1n << BigInt(hostBits);
    while (start % size() !== 0n || start + size() - 1n > end) hostBits--;
    prefixes.push(new Prefix(new Address(bytesOf(start, first.length)), bits - hostBits));
    start += size();
  }
  return prefixes;
}

function isWithin(inner: Selector, outer: Selector): boolean {
  return (
    admits(outer, inner.first, inner.protocol, inner.firstPort) &&
    admits(outer, inner.last, inner.protocol, inner.lastPort)
  );
}

function overlapOf(a: Selector, b: Selector): Selector | undefined {
  const overlap = {
    protocol: a.protocol || b.protocol,
    firstPort: Math.max(a.firstPort, b.firstPort),
    lastPort: Math.min(a.lastPort, b.lastPort),
    first: a.first > b.first ? a.first : b.first,
    last: a.last < b.last ? a.last : b.last,
  };
  const isEmpty = overlap.first > overlap.last || overlap.firstPort > overlap.lastPort;
  return !isEmpty && isWithin(overlap, a) && isWithin(overlap, b) ? overlap : undefined;
}

function numberOf(bytes: ByteString): bigint {
  return BigInt(`0x${Buffer.from(bytes, "latin1").toString("hex")}`);
}

function bytesOf(number: bigint, length: number): ByteString {
  return Buffer.from(number.toString(16).padStart(2 * length, "0"), "hex").toString("latin1");
}
