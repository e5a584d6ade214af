/** Reads `dhcp-range`. */
import { parseIpv4Host } from "../config/dhcp-values.js";
import { parseSubnet, refuse } from "../config/values.js";
import { Address } from "../core/address.js";
import type { Prefix } from "../core/prefix.js";
import { lose } from "./ledger.js";
import { type Line, wordsOf } from "./syntax.js";
import { conditionOf, leaseSecondsOf } from "./values.js";

const DEFAULT_LEASE_SECONDS = 3600;

const ADVERTISING_MODES = ["ra-only", "slaac", "ra-names", "ra-stateless", "ra-advrouter"];

interface Tagged {
  readonly line: Line;
  /** Tags that a client must have. Its interface's name is always one of its tags. */
  readonly conditions: readonly string[];
  /** The tag that the range gives to its clients. */
  readonly label?: string;
  readonly first: Address;
}

export interface Range4 extends Tagged {
  readonly family: 4;
  /** Absent if only reserved addresses are served. */
  readonly last?: Address;
  /** If there is a netmask. */
  readonly subnet?: Prefix;
  readonly broadcast?: Address;
  readonly leaseSeconds: number;
}

export interface Range6 extends Tagged {
  readonly family: 6;
  /** The interface that its prefixes come from, perhaps with a wildcard. */
  readonly template?: string;
  readonly advertises: boolean;
  readonly isStateful: boolean;
  /** Modes that Hearth does not have. */
  readonly oddities: readonly string[];
}

export function parseRange(line: Line): Range4 | Range6 {
  const words = wordsOf(line);
  const start = words.findIndex((word) => Address.parse(word));
  if (start < 0) lose("it has no address to start from");
  const tags = words.slice(0, start);
  const isCondition = (word: string): boolean => /^(tag|net|interface):/.test(word);
  const tagged = {
    line,
    conditions: tags
      .filter(isCondition)
      .map(conditionOf)
      .filter((tag) => tag !== ""),
    label: tags.filter((word) => !isCondition(word)).map(conditionOf)[0],
    first: Address.of(words[start] ?? ""),
  };
  const rest = words.slice(start + 1);
  return tagged.first.family === 4 ? parseRange4(tagged, rest) : parseRange6(tagged, rest);
}

function parseRange4(tagged: Tagged, [end = "", ...rest]: string[]): Range4 {
  if (end === "proxy") lose("Hearth is no proxy for machines that boot from the network");
  const ends = [tagged.first.toString(), ...(end === "static" ? [] : [end])].map(parseIpv4Host);
  const [first = tagged.first, last] = ends.sort((a, b) => a.number - b.number);

  const takeAddress = (): Address | undefined =>
    Address.parse(rest[0] ?? "")?.family === 4 ? Address.parse(rest.shift() ?? "") : undefined;
  const [netmask, broadcast] = [takeAddress(), takeAddress()];
  const subnet = netmask && parseSubnet(`${first.toString()}/${lengthOfMask(netmask)}`);
  if (last && subnet?.contains(last) === false) lose("its ends are in different subnets");
  if (last && last.octets[0] !== first.octets[0]) lose("it is larger than any subnet of a home");

  const time = rest.join();
  const leaseSeconds =
    time === "" ? DEFAULT_LEASE_SECONDS : (leaseSecondsOf(time) ?? refuse(time, "a lease time"));
  return { ...tagged, family: 4, first, last, subnet, broadcast, leaseSeconds };
}

export function lengthOfMask(mask: Address): number {
  const length = 32 - Math.log2(2 ** 32 - mask.number);
  return Number.isInteger(length) && length >= 8
    ? length
    : refuse(mask.toString(), "a home's netmask");
}

function parseRange6(tagged: Tagged, words: string[]): Range6 {
  const hasEnd = Address.parse(words[0] ?? "") !== undefined;
  return {
    ...tagged,
    family: 6,
    template: words.find((word) => word.startsWith("constructor:"))?.slice("constructor:".length),
    advertises: words.some((word) => ADVERTISING_MODES.includes(word)),
    isStateful:
      (hasEnd || words.includes("static")) &&
      !words.some((word) => ["ra-stateless", "ra-only"].includes(word)),
    oddities: words.filter((word) => ["ra-advrouter", "off-link", "deprecated"].includes(word)),
  };
}
