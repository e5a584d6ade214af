/** Where each domain's queries go, once all the lines are taken together. */
import { systemResolvers } from "../config/system-resolvers.js";
import { parsePlainServer } from "../config/values.js";
import { groupBy } from "../core/collections.js";
import type { Prefix } from "../core/prefix.js";
import { prefixOfReverseName } from "../dns/reverse.js";
import type { Context } from "./context.js";
import { covers, formatServer, type Rule, rulesOf } from "./domain-rules.js";
import { type Ledger, lose } from "./ledger.js";
import { locate, readNamed } from "./paths.js";

export interface Forwarding {
  /** Empty to use the system's. */
  readonly servers: readonly string[];
  readonly byDomain: readonly { servers: readonly string[]; domains: readonly string[] }[];
  readonly addresses: ReadonlyMap<string, readonly string[]>;
}

const RESOLV_CONF = "/etc/resolv.conf";

/** @param subnets The links' own. */
export function forwardingOf(context: Context, subnets: readonly Prefix[]): Forwarding {
  const { ledger } = context;
  const rules = ledger
    .take(["server", "local", "rev-server", "address"], (line) => rulesOf(line, context))
    .flat();
  const servers = generalServers(
    rules.filter(({ domain }) => domain.isRoot),
    context,
  );

  const groups = groupBy(
    rules.filter(({ domain }) => !domain.isRoot),
    ({ domain }) => domain.key,
  );

  const addresses = new Map<string, string[]>();
  const serversOf = new Map<string, string[]>();
  for (const group of groups) {
    const domain = group[0].domain.toPlainString();
    const standing = strongestOf(group, ledger);
    if (!standing.some(isForwarding)) {
      addresses.set(domain, [...new Set(standing.flatMap(({ values }) => values))]);
      continue;
    }
    const targets = standing.flatMap((rule) =>
      ledger.attempt(rule.line, () => {
        checkForwardable(rule, subnets, context);
        if (rule.kind === "server") return rule.values;
        return servers.length > 0
          ? servers
          : lose("the usual servers are the system's. Name them for this domain");
      }),
    );
    if (targets.length > 0) serversOf.set(domain, [...new Set(targets.flat())]);
  }

  const byDomain = groupBy(serversOf, ([, list]) => list.join()).map((alike) => ({
    servers: alike[0][1],
    domains: alike.map(([domain]) => domain),
  }));
  return { servers, byDomain, addresses };
}

function isForwarding({ kind }: Rule): boolean {
  return kind === "server" || kind === "usual servers";
}

/** For one domain, an address beats a server, and a server beats `local`. */
function strongestOf(rules: readonly Rule[], ledger: Ledger): readonly Rule[] {
  const forwarding = rules.filter(isForwarding);
  if (forwarding.length === 0) return rules;
  const answering = rules.filter(({ kind }) => kind === "address");
  if (answering.length > 0) {
    for (const { line, domain } of forwarding) {
      ledger.note(
        line,
        "partial",
        `${domain.toPlainString()} has an address, so no type is forwarded for it`,
      );
    }
    return answering;
  }
  for (const { line } of rules.filter(({ kind }) => kind === "local")) {
    ledger.note(line, "needless", "another line gives the domain a server");
  }
  return forwarding;
}

function checkForwardable(
  { line, domain }: Rule,
  subnets: readonly Prefix[],
  context: Context,
): void {
  if (domain.equals(context.domain.name)) {
    lose("Hearth answers for the home domain itself. Give it another domain, or use lease-files");
  }
  const prefix = prefixOfReverseName(domain);
  const own = prefix && subnets.find((subnet) => covers(subnet, prefix) || covers(prefix, subnet));
  if (own) {
    context.ledger.note(
      line,
      "partial",
      `Hearth answers for ${own.toString()} itself, as a link's subnet`,
    );
  }
}

function generalServers(rules: readonly Rule[], { ledger, machine }: Context): string[] {
  const [noResolv] = ledger.take(["no-resolv"], (line) => line);
  const files = ledger.take(["resolv-file"], (line) => ({ line, file: locate(machine, line) }));
  const usesSystem =
    !noResolv && (files.length === 0 || files.some(({ file }) => file === RESOLV_CONF));

  const copied = files.flatMap(({ line, file }) => {
    if (noResolv || file === RESOLV_CONF) {
      ledger.note(line, "needless", noResolv ? "no-resolv overrides it" : "it is Hearth's default");
      return [];
    }
    return ledger.attempt(line, () => {
      const { text } = readNamed(machine, file);
      const listed = systemResolvers(() => text).map(formatServer);
      if (listed.length === 0) lose(`${file} names no server at the moment`);
      ledger.note(line, "partial", "its servers are copied, and later changes are not followed");
      return listed.map((server) => formatServer(parsePlainServer(server)));
    });
  });

  const [first] = rules;
  if (first && usesSystem) {
    ledger.note(
      first.line,
      "partial",
      `dnsmasq also asked the servers in ${RESOLV_CONF}, and Hearth will not`,
    );
  }
  if (!first && noResolv)
    ledger.note(noResolv, "lost", "with no server named, Hearth asks the system's");
  return [...new Set([...rules.flatMap(({ values }) => values), ...copied.flat()])];
}
