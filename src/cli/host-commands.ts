/** The commands that are run on any machine. */
import { type Command, Option } from "commander";
import * as service from "../config/service-values.js";
import * as values from "../config/values.js";
import { parseServiceType } from "../dnssd/names.js";
import type { BrowseFlags } from "./browse.js";
import type { DiscoverFlags, StubFlags } from "./discover.js";
import { checked, command, many, one, parseWaitSeconds, report } from "./program.js";
import type { RegisterFlags } from "./register.js";
import type { ServiceFlags } from "./service.js";

export function defineHostCommands(): void {
  defineBrowse();
  defineRegister();
  defineDiscover();
  defineService();
  command("connect", "reach the home from outside, until stopped")
    .argument("<file>", 'the profile, as "hearth away add" writes it')
    .action(async (file: string) => (await import("./connect.js")).connectCommand(file));
}

function defineBrowse(): void {
  report("browse", "show what they offer")
    .argument("[type]", "only this type, such as _ipp._tcp", (text) =>
      one(parseServiceType)(text).join("."),
    )
    .option("--watch", "go on, and show services as they come and go")
    .option(
      "--server <address>",
      "ask this DNS server, from any machine",
      one(values.parsePlainServer),
    )
    .option("--domain <name>", "with --server, the domain to browse", one(values.parseDomain))
    .action(async (type: string | undefined, _: unknown, self: Command) =>
      (await import("./browse.js")).browseCommand(type, self.optsWithGlobals<BrowseFlags>()),
    );
}

function defineRegister(): void {
  report("register", "publish a service by SRP, until stopped")
    .argument(
      "<name>",
      'as people will see it, such as "Study Printer"',
      one(checked(service.parseInstanceName)),
    )
    .argument("<type>", "such as _ipp._tcp", one(checked(parseServiceType)))
    .argument("<port>", "where it listens", one(values.parsePort))
    .argument("[key=value...]", "for its TXT record", many(checked(service.parseTxtString)))
    .option(
      "--subtype <name>",
      "list it under this subtype too (repeatable)",
      many(checked(service.parseInstanceName)),
    )
    .option(
      "--host <name>",
      "the host's name, if not this machine's",
      one(checked(service.parseHostName)),
    )
    .option(
      "--address <address>",
      "the host's address, if not this machine's (repeatable)",
      many(checked(service.parseHostAddress)),
    )
    .option("--lease <seconds>", "the lease to ask for", one(service.parseLeaseSeconds))
    .option(
      "--server <address>",
      "find the registrar through this DNS server",
      one(checked(values.parsePlainServer)),
    )
    .option("--domain <name>", "register in this domain", one(checked(values.parseDomain)))
    .action(
      async (name: string, type: string, port: number, txt: string[], _: unknown, self: Command) =>
        (await import("./register.js")).registerCommand(
          { name, type, port, txt },
          self.optsWithGlobals<RegisterFlags>(),
        ),
    );
}

function withNeighbourFlags(base: Command): Command {
  return base
    .option("--link <interface>", "only on this link (repeatable)", many(values.parseInterfaceName))
    .option("--port <number>", "the DNS port", one(service.parseServerPort));
}

function defineDiscover(): void {
  const goals = [
    ["name", "<name>", "find this name's addresses", values.parseAnyDomain],
    ["address", "<address>", "find this address's names", service.parseScopedAddress],
    ["closest", "<name>", "find the closest zone that this name is in", values.parseAnyDomain],
    [
      "service",
      "<type>",
      "find the hosts that offer this, in the zone if one is given",
      service.parsePlainType,
    ],
  ] as const;
  const discover = withNeighbourFlags(
    report("discover", "find name servers, with no configuration"),
  )
    .argument(
      "[zone]",
      "those that have this zone, and not those that recurse",
      one(checked(service.parseZonePattern)),
    )
    .option("--wait <seconds>", "how long to gather replies", one(parseWaitSeconds));
  for (const [goal, value, description, parse] of goals) {
    const others = goals.map(([other]) => other).filter((other) => other !== goal);
    discover.addOption(
      new Option(`--${goal} ${value}`, description)
        .argParser(one(checked(parse)))
        .conflicts(others),
    );
  }
  discover.action(async (zone: string | undefined, _: unknown, self: Command) => {
    const flags = self.optsWithGlobals<DiscoverFlags>();
    if (zone !== undefined && (flags.name ?? flags.address ?? flags.closest) !== undefined)
      self.error("error: a zone cannot be used with '--name', '--address' or '--closest'");
    await (await import("./discover.js")).discoverCommand(zone, flags);
  });

  withNeighbourFlags(report("stub", "answer for this host's own name, on a network with no router"))
    .argument(
      "[name]",
      "the host's name, if not this machine's",
      one(checked(service.parseStubName)),
    )
    .option(
      "--service <type:port>",
      "what it offers, such as _ipp._tcp:631 (repeatable)",
      many(service.parseTypeAndPort),
    )
    .action(async (name: string | undefined, _: unknown, self: Command) =>
      (await import("./discover.js")).stubCommand(name, self.optsWithGlobals<StubFlags>()),
    );
}

function defineService(): void {
  report("service", "find a service by what it is for, or list them all")
    .argument("[name]", "such as website, imap or ntp", one(checked(service.parseServiceName)))
    .option("--server <address>", "ask this DNS server", one(checked(values.parsePlainServer)))
    .option(
      "--domain <name>",
      "look only under this domain (repeatable)",
      many(checked(values.parseAnyDomain)),
    )
    .action(async (name: string | undefined, _: unknown, self: Command) =>
      (await import("./service.js")).serviceCommand(name, self.optsWithGlobals<ServiceFlags>()),
    );
}
