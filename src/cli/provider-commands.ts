import type { Command } from "commander";
import { parseDuid, parsePublicPrefix, parseSubscriberName } from "../config/public-values.js";
import * as values from "../config/values.js";
import { parseKey } from "../delegation/client-key.js";
import { checked, flagsOf, many, one, report } from "./program.js";
import type { AddFlags } from "./provider.js";

export function defineProviderCommands(): void {
  const provider = report("provider", "give homes public names, and serve their zones");
  const providerCommands = (): Promise<typeof import("./provider.js")> => import("./provider.js");
  provider
    .command("run", { isDefault: true })
    .description("run the provider's server")
    .option("--port <number>", "answer DNS on this port", one(values.parsePlainPort))
    .option("--tls-port <number>", "the same for TLS", one(values.parseTlsPort))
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
    .action(async (_: unknown, self: Command) =>
      (await providerCommands()).printKea(flagsOf(self)),
    );
}
