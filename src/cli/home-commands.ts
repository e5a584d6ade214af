/** The commands that are run on a router. */
import { type Command, Option } from "commander";
import { parseAwayDevice, parseAwayHost } from "../config/away-names.js";
import * as values from "../config/values.js";
import type { Name } from "../dns/name.js";
import { parseQueryType, parseSubject } from "../home/explain-request.js";
import { parseFingerprintStart } from "../x509/fingerprint.js";
import type { AddFlags } from "./away.js";
import type { ImportFlags } from "./import.js";
import type { PairFlags } from "./pair.js";
import { checked, command, flagsOf, many, one, parseWaitSeconds, report } from "./program.js";
import { spareMemory } from "./spare-memory.js";
import type { AnchorFlags } from "./trust-anchor.js";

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
    .option(
      "--port <number>",
      "answer DNS on this port, or on any with 0",
      one(values.parsePlainPort),
    )
    .option("--tls-port <number>", "the same for TLS", one(values.parseTlsPort))
    .option(
      "--https-port <number>",
      "the same for HTTPS, or false for none",
      one(values.parsePortOrFalse),
    );
}

function defineAwayCommands(): void {
  const away = report("away", "show the devices that may connect from outside, or change that");
  away
    .command("list", { isDefault: true })
    .description("show them, and which are connected")
    .action(async (_: unknown, self: Command) =>
      (await import("./away.js")).listDevices(flagsOf(self)),
    );
  away
    .command("add")
    .description("admit a device, and write its profiles")
    .argument("<device>", "its name", one(parseAwayDevice))
    .option("--output <dir>", "write the profiles in this folder", ".")
    .option("--address <host>", "what it is to dial, if not away.address", one(parseAwayHost))
    .action(async (device: string, _: unknown, self: Command) =>
      (await import("./away.js")).addDevice(device, self.optsWithGlobals<AddFlags>()),
    );
  away
    .command("revoke")
    .description("end a device's tunnels, and refuse its key")
    .argument("<device>", "its name", one(parseAwayDevice))
    .action(async (device: string, _: unknown, self: Command) =>
      (await import("./away.js")).revokeDevice(device, flagsOf(self)),
    );
}

export function defineHomeCommands(): void {
  withHomeFlags(command("up", "run the name service")).action(async (_: unknown, self: Command) => {
    spareMemory();
    await (await import("./up.js")).up(flagsOf(self));
  });
  withHomeFlags(report("check", "check the settings, and the files that they name")).action(
    async (_: unknown, self: Command) => (await import("./check.js")).check(flagsOf(self)),
  );
  withHomeFlags(
    report("doctor", "look for what is wrong with the machine and its networks"),
  ).action(async (_: unknown, self: Command) =>
    (await import("./doctor.js")).doctor(flagsOf(self)),
  );
  report("status", "show links, zones, routers and upstreams").action(
    async (_: unknown, self: Command) => (await import("./status.js")).status(flagsOf(self)),
  );
  report("hosts", "show who is here").action(async (_: unknown, self: Command) =>
    (await import("./hosts.js")).hosts(flagsOf(self)),
  );
  report("explain", "show how a query is routed, and why it is or is not answered")
    .argument("<name>", "a name, a service type or an address", one(checked(parseSubject)))
    .argument("[type]", "the type of record; it goes by the name if left out", one(parseQueryType))
    .option("--from <link>", "as a client on this link, and not as the router")
    .action(
      async (name: string, type: string | undefined, { from }: { from?: string }, self: Command) =>
        (await import("./explain.js")).explain({ name, type, from }, flagsOf(self)),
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

  defineAwayCommands();

  report("public", "show the public names, and what is published").action(
    async (_: unknown, self: Command) => (await import("./public.js")).showPublic(flagsOf(self)),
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
}
