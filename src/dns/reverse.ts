import { Address } from "../core/address.js";

import { Prefix } from "../core/prefix.js";
import { Name } from "./name.js";

const TREES = {
  4: { apex: Name.parse("in-addr.arpa"), bits: 8, radix: 10, label: /^(0|[1-9]\d{0,2})$/ },
  6: { apex: Name.parse("ip6.arpa"), bits: 4, radix: 16, label: /^[0-9a-f]$/ },
} as const;

/** The numbers that an address's labels stand for, most significant first. */
function digitsOf(address: Address): number[] {
  const { octets } = address;
  return address.family === 4 ? octets : octets.flatMap((octet) => [octet >> 4, octet & 15]);
}

function nameOf(digits: number[], { apex, radix }: (typeof TREES)[4 | 6]): Name {
  return apex.prepend(...digits.map((digit) => digit.toString(radix)).reverse());
}

export function reverseName(address: Address): Name {
  return nameOf(digitsOf(address), TREES[address.family]);
}

export function isReverseName(name: Name): boolean {
  return name.isWithin(TREES[4].apex) || name.isWithin(TREES[6].apex);
}

/** The zones that cover exactly this prefix: several, if it ends inside a label. */
export function reverseZones({ base, length }: Prefix): Name[] {
  const tree = TREES[base.family];
  const labelCount = Math.ceil(length / tree.bits);
  const digits = digitsOf(base).slice(0, labelCount);
  return Array.from({ length: 2 ** (labelCount * tree.bits - length) }, (_, step) =>
    nameOf(
      digits.map((digit, index) => (index === labelCount - 1 ? digit + step : digit)),
      tree,
    ),
  );
}

/** The addresses at and below a reverse name. A whole name gives a prefix of full length. */
export function prefixOfReverseName(name: Name): Prefix | undefined {
  const family = name.isWithin(TREES[4].apex) ? 4 : 6;
  const { apex, bits, radix, label } = TREES[family];
  const labels = name.folded.relativeTo(apex)?.reverse();
  const octets = new Array<number>(family === 4 ? 4 : 16).fill(0);
  if (!labels || labels.length * bits > 8 * octets.length) return undefined;
  for (const [index, text] of labels.entries()) {
    const digit = parseInt(text, radix);
    if (!label.test(text) || digit > 255) return undefined;
    const at = (index * bits) >> 3;
    octets[at] = (octets[at] ?? 0) | (digit << (8 - bits - ((index * bits) & 7)));
  }
  return new Prefix(new Address(String.fromCharCode(...octets)), labels.length * bits);
}

/** The one address that a whole reverse name stands for. */
export function addressOfReverseName(name: Name): Address | undefined {
  const prefix = prefixOfReverseName(name);
  return prefix && prefix.length === 8 * prefix.base.bytes.length ? prefix.base : undefined;
}
