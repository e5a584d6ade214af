import type { Link } from "../directory/layout.js";

export function stateOf(link: Link): "up" | "down" | "missing" | "relayed" {
  if (link.relayedSubnets) return "relayed";
  if (!link.interface) return "missing";
  return link.interface.up ? "up" : "down";
}

/** A line for the log about each link that has come, gone or changed. */
export function linkNews(before: readonly Link[], after: readonly Link[]): string[] {
  const [was, is] = [describeAll(before), describeAll(after)];
  return [...new Set([...was.keys(), ...is.keys()])]
    .filter((name) => is.get(name) !== was.get(name))
    .map((name) => `Link ${name} is ${is.get(name) ?? "no longer served"}.`);
}

function describeAll(links: readonly Link[]): Map<string, string> {
  return new Map(links.map((link) => [link.name, describe(link)]));
}

function describe(link: Link): string {
  const subnets = link.subnets.join(", ") || "no subnet";
  return `${stateOf(link)}, as ${link.zone.toPlainString()}, with ${subnets}`;
}
