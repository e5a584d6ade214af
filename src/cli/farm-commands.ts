import { type Command, Option } from "commander";
import * as values from "../config/values.js";
import { TextError } from "../core/errors.js";
import type { PlanFlags } from "./plan.js";
import { flagsOf, many, one, report } from "./program.js";

export function defineFarmCommands(): void {
  const farm = report("farm", "run and plan a provider's resolvers");
  farm
    .command("node")
    .description("run the resolver, as one of many")
    .option(
      "--upstream <address>",
      "forward to this resolver (repeatable)",
      many(values.parseServer),
    )
    .option("--port <number>", "answer DNS on this port", one(values.parsePlainPort))
    .action(async (_: unknown, self: Command) =>
      (await import("./farm.js")).runNode(flagsOf(self)),
    );
  farm
    .command("status")
    .description("show the members, their load, hit rates and spread")
    .action(async (_: unknown, self: Command) =>
      (await import("./farm.js")).farmStatus(flagsOf(self)),
    );
  definePlan(farm.command("plan"));
}

function numberFrom(
  least: number,
  most: number,
  kind: "whole number" | "number" = "whole number",
): (text: string) => number {
  const form = kind === "number" ? /^\d+(\.\d+)?$/ : /^\d+$/;
  return one((text) => {
    if (form.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    throw new TextError(`this must be a ${kind} from ${least} to ${most}`);
  });
}

function definePlan(plan: Command): void {
  const microseconds = numberFrom(0.1, 1e6, "number");
  const forZipf = (
    flags: string,
    description: string,
    parse: (text: string) => number,
    usual?: number,
  ): Option =>
    new Option(flags, description).argParser(parse).default(usual).implies({ zipf: true });
  plan
    .description("work out what each strategy would cost for some traffic")
    .argument(
      "[trace]",
      "a pcap, a dnsperf file or a query log, gzipped or not, or - for standard input",
    )
    .option("--zipf", "make up the traffic")
    .addOption(
      forZipf("--queries <number>", "with so many queries", numberFrom(1, 100_000_000), 900_000),
    )
    .addOption(forZipf("--names <number>", "among so many names", numberFrom(1, 8_000_000), 60_000))
    .addOption(
      forZipf(
        "--exponent <number>",
        "this steep, and not with 67% for the top 2,000",
        numberFrom(0, 5, "number"),
      ),
    )
    .addOption(forZipf("--seed <number>", "from this seed", numberFrom(0, 2 ** 31), 1))
    .option("--nodes <number>", "the farm's size", numberFrom(1, 512), 8)
    .option(
      "--rate <number>",
      "queries a second, if not the trace's own or 10000",
      numberFrom(1, 1e9),
    )
    .option(
      "--ttl <seconds>",
      "for names whose replies are not in the trace",
      numberFrom(0, 604_800),
      300,
    )
    .option("--port <number>", "the DNS port in a pcap", one(values.parsePort), 53)
    .option("--head <number>", "X, if not the one that is picked", numberFrom(1, 100_000))
    .option(
      "--head-each <number>",
      "the names that each home copies, if active",
      numberFrom(1, 100_000),
    )
    .option(
      "--replicas <number>",
      "the neighbours that get each answer, if replicate",
      numberFrom(1, 64),
    )
    .addOption(
      new Option("--costs <whose>", "what each piece of work costs")
        .choices(["hearth", "thesis-unbound", "thesis-bind"])
        .default("hearth"),
    )
    .option("--hit-cost <µs>", "in place of theirs", microseconds)
    .option("--resolution-cost <µs>", "likewise", microseconds)
    .option("--node-cpu <percent>", "how much of a core a node may use", numberFrom(1, 6400), 50)
    .option("--html <file>", "also write a report with plots")
    .option("--thesis", "only check the thesis's tables against its formulas")
    .action(async (file: string | undefined, _: unknown, self: Command) => {
      const flags = self.optsWithGlobals<PlanFlags>();
      if ([file, flags.zipf, flags.thesis].filter((given) => given !== undefined).length !== 1)
        self.error("error: give one of a trace, --zipf and --thesis");
      await (await import("./plan.js")).planCommand(file, flags);
    });
}
