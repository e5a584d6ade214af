/** `server`, `local`, `rev-server` and `address`, one line at a time. */
import { parseAddress, parsePrefix, parseServer } from "../config/values.js";
import { Address } from "../core/address.js";
import { type Endpoint, formatEndpoint, formatHost } from "../core/endpoint.js";
import { Prefix } from "../core/prefix.js";
import { DNS_PORT } from "../dns/codes.js";
import { Name } from "../dns/name.js";
import { prefixOfReverseName, reverseZones } from "../dns/reverse.js";
import type { Context } from "./context.js";
import { lose } from "./ledger.js";
import { refuseIfReserved } from "./name-book.js";
import { type Line, wordsOf } from "./syntax.js";
import { parseName } from "./values.js";

/** What one line says of one domain. The root stands for all. */
export interface Rule {
  readonly line: Line;
  readonly domain: Name;
  readonly kind: "server" | "usual servers" | "address" | "local";
  readonly values: readonly string[];
}

/** Hearth asks no upstream about these, unless it is told to. */
const LOCAL_DOMAINS = ["local", "localhost", "invalid", "onion", "home.arpa", "resolver.arpa"].map(
  (text) => Name.parse(text),
);
const LOCAL_PREFIXES = [
  "10.0.0.0/8",
  "172.16.0.0/12",
  "192.168.0.0/16",
  "169.254.0.0/16",
  "fd00::/8",
].map((text) => Prefix.of(text));

export function rulesOf(line: Line, context: Context): Rule[] {
  const [domains, target] = line.option === "rev-server" ? reversed(line) : split(line, context);
  const action = line.option === "address" ? answerOf(target) : serverOf(target, line, context);
  if (action.kind !== "server" && domains.some(({ isRoot }) => isRoot)) {
    lose("Hearth has no rule for all names at once");
  }
  const needed = domains.filter((domain) => action.kind !== "local" || !isLocal(domain, context));
  if (needed.length === 0)
    context.ledger.note(line, "needless", "Hearth never forwards this domain");
  return needed.map((domain) => ({ line, domain, ...action }));
}

function reversed(line: Line): [domains: Name[], target: string] {
  const [subnet = "", target = ""] = wordsOf(line);
  return [reverseZones(parsePrefix(subnet)), target];
}

function split(line: Line, context: Context): [domains: Name[], target: string] {
  const { ledger, domain: home } = context;
  if (!line.value.startsWith("/")) return [[Name.ROOT], line.value];
  const patterns = line.value
    .split("/")
    .map((part) => part.trim())
    .slice(1);
  const target = patterns.pop() ?? "";

  const domainOf = (pattern: string): Name => {
    if (pattern === "#" || pattern === ".") return Name.ROOT;
    if (pattern === "") lose("Hearth has no rule for names without a dot");
    const domain = home.move(parseName(pattern.replace(/^\*?\.*/, "")));
    refuseIfReserved(domain, context);
    if (pattern.startsWith("*")) {
      const text = domain.toPlainString();
      ledger.note(line, "partial", `${pattern} becomes ${text} itself and all below it`);
    }
    return domain;
  };
  if (patterns.length === 0) lose("a domain goes between two slashes");
  return [ledger.attemptEach(line, patterns, domainOf), target];
}

function answerOf(target: string): Pick<Rule, "kind" | "values"> {
  if (target === "") return { kind: "local", values: [] };
  const values = target === "#" ? ["0.0.0.0", "::"] : [parseAddress(target).toString()];
  return { kind: "address", values };
}

function serverOf(target: string, line: Line, { ledger }: Context): Pick<Rule, "kind" | "values"> {
  if (target === "") return { kind: "local", values: [] };
  if (target === "#") return { kind: "usual servers", values: [] };
  const [server = "", source] = target.split("@");
  const [host = "", port = String(DNS_PORT)] = server.split("#").map((part) => part.trim());
  if (!Address.parse(host.replace(/%.*/, ""))) lose("Hearth needs a server's IP address");
  const endpoint = parseServer(host.includes(":") ? `[${host}]:${port}` : `${host}:${port}`);
  if (source !== undefined) {
    ledger.note(
      line,
      "partial",
      "the system chooses the address and interface that queries leave by",
    );
  }
  return { kind: "server", values: [formatServer(endpoint)] };
}

export function formatServer(server: Endpoint): string {
  return server.port === DNS_PORT ? formatHost(server) : formatEndpoint(server);
}

function isLocal(domain: Name, context: Context): boolean {
  const prefix = prefixOfReverseName(domain);
  if (prefix) return LOCAL_PREFIXES.some((local) => covers(local, prefix));
  return [context.domain.name, ...LOCAL_DOMAINS].some((local) => domain.equals(local));
}

export function covers(outer: Prefix, inner: Prefix): boolean {
  return outer.length <= inner.length && outer.contains(inner.base);
}
