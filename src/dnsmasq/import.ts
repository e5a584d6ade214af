import { parsePort } from "../config/values.js";
import type { Context } from "./context.js";
import { planDhcp } from "./dhcp.js";
import { HomeDomain } from "./domain.js";
import { forwardingOf } from "./forwarding.js";
import { addHostsFiles } from "./hosts-files.js";
import { ConfigReader } from "./includes.js";
import { Interfaces } from "./interfaces.js";
import { Ledger, lose, type Note } from "./ledger.js";
import { explainLeftovers } from "./leftovers.js";
import type { Machine } from "./machine.js";
import { NameBook } from "./name-book.js";
import { addRecords } from "./records.js";
import { describeNotes } from "./report.js";
import { planResolver } from "./resolver.js";
import { comment } from "./toml.js";
import { type Plan, writeSettings } from "./write-settings.js";

const NO_DNS =
  "dnsmasq did no DNS, but Hearth always does, and names itself to its DHCP clients. Free port 53 for it, and name the server that had it under [[upstreams]]";

export interface Import {
  /** TOML, with the notes at its end. */
  readonly settings: string;
  readonly notes: readonly Note[];
}

/** @param paths dnsmasq's files, or folders of them. @throws InputError if one cannot be read. */
export function importDnsmasq(paths: readonly string[], machine: Machine): Import {
  const ledger = new Ledger();
  new ConfigReader(machine, ledger).read(paths);
  const plan = planOf({ ledger, machine, domain: new HomeDomain(ledger) }, paths[0] ?? "");
  explainLeftovers(ledger);

  const { notes } = ledger;
  const lines = [
    comment(`Imported from dnsmasq's ${paths.join(", ")}.`),
    "",
    ...writeSettings(plan),
    ...describeNotes(notes).map((line) => line && comment(line)),
  ];
  return { settings: `${lines.join("\n")}\n`, notes };
}

function planOf(context: Context, file: string): Plan {
  const port = context.ledger
    .take(["port"], ({ value }) => parsePort(value) || lose(NO_DNS))
    .at(-1);
  const names = new NameBook(context);
  addHostsFiles(names, context);
  addRecords(names, context);

  const interfaces = new Interfaces(context);
  const dhcp = planDhcp(interfaces, names, context);
  const links = dhcp.links.length > 0 ? dhcp.links.map(({ name }) => name) : interfaces.served;
  const others = interfaces.passedOver.filter((name) => !links.includes(name));
  if (others.length > 0) {
    const reason = `dnsmasq also answered on ${others.join(", ")}. Name as links any that have clients`;
    context.ledger.note({ file, text: "" }, "guessed", reason);
  }
  const subnets = [
    ...dhcp.links.flatMap((link) => link.subnets),
    ...links.flatMap((name) => interfaces.find(name)?.addresses ?? []).map(({ subnet }) => subnet),
  ];
  const forwarding = forwardingOf(context, subnets);
  const resolver = planResolver(context.ledger);
  return {
    domain: context.domain.name,
    port,
    listen: interfaces.listen,
    names,
    dhcp,
    forwarding,
    resolver,
  };
}
