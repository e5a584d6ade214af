#!/usr/bin/env node
import { Command, CommanderError, InvalidArgumentError, Option } from "commander";
import { parseDuid, parsePublicPrefix, parseSubscriberName } from "../config/public-values.js";
import * as service from "../config/service-values.js";
import * as values from "../config/values.js";
import { codeOf, Failure, InputError, TextError, traceOf } from "../core/errors.js";
import { writeLine } from "../daemon/log.js";
import { VERSION } from "../daemon/version.js";
import { parseKey } from "../delegation/client-key.js";
import type { Name } from "../dns/name.js";
import { parseServiceType } from "../dnssd/names.js";
import { parseFingerprintStart } from "../x509/fingerprint.js";
import type { BrowseFlags } from "./browse.js";
import { EXIT, type ReportFlags } from "./flags.js";
import type { ImportFlags } from "./import.js";
import type { PairFlags } from "./pair.js";
import type { AddFlags } from "./provider.js";
import type { RegisterFlags } from "./register.js";
import type { AnchorFlags } from "./trust-anchor.js";

/** Has commander report a parser's complaint as wrong usage. */
function one<Value>(parse: (text: string) => Value): (text: string) => Value {
  return (text) => {
    try {
      return parse(text);
    } catch (error) {
      throw error instanceof TextError ? new InvalidArgumentError(`${error.message}.`) : error;
    }
  };
}

function many<Value>(parse: (text: string) => Value): (text: string, earlier?: Value[]) => Value[] {
  return (text, earlier = []) => [...earlier, one(parse)(text)];
}

/** For a command that takes the text itself, as the library does. */
function checked(parse: (text: string) => unknown): (text: string) => string {
  return (text) => (parse(text), text);
}

function parseWaitSeconds(text: string): number {
  if (/^[1-9]\d*$/.test(text) && Number(text) <= 3600) return Number(text);
  throw new TextError("this must be a whole number of seconds, from 1 to 3600");
}

const program = new Command("hearth")
  .description("The name service of a home with several networks.")
  .version(VERSION)
  .option("--config <file>", "the settings, in TOML")
  .option("--state-dir <dir>", "the daemon's own folder")
  .configureHelp({ showGlobalOptions: true })
  .exitOverride();

function command(name: string, description: string): Command {
  return program.command(name).description(description);
}

function report(name: string, description: string): Command {
  return command(name, description).option("--json", "print JSON");
}

function withHomeFlags(base: Command): Command {
  return base
    .option(
      "--link <interface>",
      "serve this link, and detect none (repeatable)",
      many(values.parseInterfaceName),
    )
    .option(
      "--upstream <address>",
      "forward to this resolver (repeatable)",
      many(values.parseServer),
    )
    .option("--port <number>", "answer DNS on this port, or on any with 0", one(values.parsePort))
    .option("--tls-port <number>", "the same for TLS", one(values.parsePort))
    .option(
      "--https-port <number>",
      "the same for HTTPS, or false for none",
      one(values.parsePortOrFalse),
    );
}

const flagsOf = (self: Command): ReportFlags => self.optsWithGlobals();

// A command is loaded only when it runs: start-up time and memory count on a router.
withHomeFlags(command("up", "run the name service")).action(async (_: unknown, self: Command) =>
  (await import("./up.js")).up(flagsOf(self)),
);
withHomeFlags(report("check", "check the settings, and the files that they name")).action(
  async (_: unknown, self: Command) => (await import("./check.js")).check(flagsOf(self)),
);
report("status", "show links, zones, routers and upstreams").action(
  async (_: unknown, self: Command) => (await import("./status.js")).status(flagsOf(self)),
);
report("hosts", "show who is here").action(async (_: unknown, self: Command) =>
  (await import("./hosts.js")).hosts(flagsOf(self)),
);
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
report("trust-anchor", "show what a validator needs to trust this router's zones")
  .argument("[zone...]", "only these zones", many(values.parseAnyDomain))
  .addOption(
    new Option("--format <format>", "as DS or DNSKEY records, or for BIND and delv")
      .choices(["ds", "dnskey", "bind"])
      .default("ds"),
  )
  .action(async (zones: Name[], _: unknown, self: Command) =>
    (await import("./trust-anchor.js")).trustAnchor(zones, self.optsWithGlobals<AnchorFlags>()),
  );

report("pair", "admit another router, on which the same is run")
  .argument("[fingerprint]", "only the router that has this one", one(parseFingerprintStart))
  .option("--link <interface>", "only a router on this link", one(values.parseInterfaceName))
  .option("--timeout <seconds>", "how long to wait", one(parseWaitSeconds), 120)
  .action(async (expected: string | undefined, { link }: { link?: string }, self: Command) =>
    (await import("./pair.js")).pair({ link, expected }, self.optsWithGlobals<PairFlags>()),
  );

const trust = report("trust", "show which routers are trusted, or change that");
trust
  .command("list", { isDefault: true })
  .description("show them, and those that are waiting")
  .action(async (_: unknown, self: Command) =>
    (await import("./trust.js")).listTrust(flagsOf(self)),
  );
for (const [ruling, description] of [
  ["allow", "trust a router or an authority, or undo its revocation"],
  ["revoke", "cut a router off from the whole home"],
  ["forget", "drop this router's verdict on one"],
] as const) {
  trust
    .command(ruling)
    .description(description)
    .argument("<router>", "its name, its fingerprint, or the start of that")
    .action(async (router: string, _: unknown, self: Command) =>
      (await import("./trust.js")).giveVerdict(ruling, router, flagsOf(self)),
    );
}

report("public", "show the public names, and what is published").action(
  async (_: unknown, self: Command) => (await import("./public.js")).showPublic(flagsOf(self)),
);

const provider = report("provider", "give homes public names, and serve their zones");
const providerCommands = (): Promise<typeof import("./provider.js")> => import("./provider.js");
provider
  .command("run", { isDefault: true })
  .description("run the provider's server")
  .option("--port <number>", "answer DNS on this port", one(values.parsePort))
  .option("--tls-port <number>", "the same for TLS", one(values.parsePort))
  .allowExcessArguments()
  .action(async (_: unknown, self: Command) => {
    if (self.args[0] !== undefined) self.error(`error: unknown command '${self.args[0]}'`);
    await (await providerCommands()).runProvider(flagsOf(self));
  });
provider
  .command("status")
  .description("show its key, its counters, and what the zones above its own need")
  .action(async (_: unknown, self: Command) =>
    (await providerCommands()).providerStatus(flagsOf(self)),
  );
provider
  .command("list")
  .description("show the subscribers")
  .action(async (_: unknown, self: Command) =>
    (await providerCommands()).listSubscribers(flagsOf(self)),
  );
provider
  .command("add")
  .description("add a subscriber, or give one another key")
  .argument(
    "[domain]",
    "one label below the provider's domain, or a whole domain",
    one(checked(parseSubscriberName)),
  )
  .requiredOption(
    "--key <key>",
    'as "hearth public" shows it on the router',
    one(checked(parseKey)),
  )
  .option(
    "--prefix <prefix>",
    "it has this prefix's reverse zone (repeatable)",
    many(checked(parsePublicPrefix)),
  )
  .option(
    "--duid <duid>",
    "offer its name to the DHCPv6 client that has this",
    one(checked(parseDuid)),
  )
  .action(async (domain: string | undefined, _: unknown, self: Command) =>
    (await providerCommands()).addSubscriber(domain, self.optsWithGlobals<AddFlags>()),
  );
provider
  .command("remove")
  .description("remove a subscriber and its zones")
  .argument("<domain>", "its label, or its whole domain", one(checked(parseSubscriberName)))
  .action(async (domain: string, _: unknown, self: Command) =>
    (await providerCommands()).removeSubscriber(domain, flagsOf(self)),
  );
provider
  .command("kea")
  .description("print the part of Kea's configuration that hands out the options")
  .action(async (_: unknown, self: Command) => (await providerCommands()).printKea(flagsOf(self)));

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

command("import", "convert another server's settings")
  .command("dnsmasq")
  .description("write Hearth's settings for dnsmasq's, and list what is left out")
  .argument("<file...>", "dnsmasq's configuration, and any folder that its command line adds")
  .option("--output <file>", "write the settings to this new file")
  .option("--json", "print JSON")
  .action(async (files: string[], _: unknown, self: Command) =>
    (await import("./import.js")).importCommand(files, self.optsWithGlobals<ImportFlags>()),
  );

function exitCodeFor(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? EXIT.success : EXIT.usage;
  const isExpected = error instanceof InputError || error instanceof Failure;
  writeLine(isExpected ? error.message : traceOf(error));
  return error instanceof InputError ? EXIT.usage : EXIT.failure;
}

// Losing its log must not end the daemon.
process.stderr.on("error", () => undefined);
process.stdout.on("error", (error) => {
  // A report's reader may leave early, as `head` does.
  if (program.args[0] !== "up")
    process.exit(codeOf(error) === "EPIPE" ? EXIT.success : EXIT.failure);
});

await program.parseAsync().catch((error: unknown) => {
  process.exitCode = exitCodeFor(error);
});
