/** Options that Hearth fills in itself. Each check says why a line is not needed, or else loses it. */
import { Address } from "../core/address.js";
import type { Context } from "./context.js";
import { lose } from "./ledger.js";
import type { LinkPlan } from "./link-plan.js";
import { lengthOfMask } from "./ranges.js";
import { parseName } from "./values.js";

const NETMASK = 1;
const DNS_SERVER = 6;
const DOMAIN_NAME = 15;
const DOMAIN_SEARCH = 119;

export const OWN_OPTIONS = [NETMASK, DNS_SERVER, DOMAIN_NAME, DOMAIN_SEARCH];

/** What dnsmasq replaces with an address of its own. */
const STAND_INS = ["0.0.0.0", "::", "fd00::", "fe80::"];

export function checkOwnOption(
  code: number,
  values: readonly string[],
  links: readonly LinkPlan[],
  context: Context,
): string {
  if (code === DNS_SERVER) return checkServers(values, context);
  if (code !== NETMASK) return checkDomains(values, context);
  const mask = Address.parse(values.join());
  const lengths = links.flatMap(({ subnets }) => subnets).map(({ length }) => length);
  const isSame = mask?.family === 4 && lengths.every((length) => length === lengthOfMask(mask));
  return isSame
    ? "Hearth gives the link's netmask"
    : lose("Hearth gives the link's own netmask, and no other");
}

export function checkOption6(option: string, values: readonly string[], context: Context): string {
  if (["dns-server", "23"].includes(option)) return checkServers(values, context);
  if (["domain-search", "24"].includes(option)) return checkDomains(values, context);
  return lose("Hearth gives no extra options by DHCPv6");
}

function checkServers(values: readonly string[], { machine }: Context): string {
  const own = machine.interfaces.flatMap(({ addresses }) =>
    addresses.map(({ address }) => address.toString()),
  );
  const isOwn = (value: string): boolean =>
    [...STAND_INS, ...own].includes(Address.parse(value.replace(/^\[|\]$/g, ""))?.toString() ?? "");
  if (values.length > 0 && values.every(isOwn)) return "Hearth names itself as the DNS server";
  return lose(
    "Hearth names itself, and no other, as the DNS server. Name other resolvers under [[upstreams]]",
  );
}

function checkDomains(values: readonly string[], { domain }: Context): string {
  const isHome = (value: string): boolean => domain.move(parseName(value)).equals(domain.name);
  if (values.length > 0 && values.every(isHome)) return "Hearth gives the home domain";
  return lose(`Hearth gives only the home domain, ${domain.name.toPlainString()}`);
}
