import type { Layout, Link } from "../directory/layout.js";
import type { Name } from "../dns/name.js";

export function stateOf(link: Link): "up" | "down" | "missing" | "relayed" {
  if (link.relayedSubnets) return "relayed";
  if (!link.interface) return "missing";
  return link.interface.up ? "up" : "down";
}

/** A line for the log about each router, and each link of ours, that has come, gone or changed. */
export function layoutNews(before: Layout, after: Layout): string[] {
  const [was, is] = [before, after].map(describeAll) as [Map<string, string>, Map<string, string>];
  const gone = (subject: string): string =>
    subject.startsWith("Link") ? "no longer served" : "gone";
  return [...new Set([...was.keys(), ...is.keys()])]
    .filter((subject) => is.get(subject) !== was.get(subject))
    .map((subject) => `${subject} is ${is.get(subject) ?? gone(subject)}.`);
}

function describeAll({
  router,
  otherRouters,
  servers: [primary],
  links,
}: Layout): Map<string, string> {
  return new Map([
    ["This router", router.toPlainString()],
    ...otherRouters.map(({ first }: Name) => [`Router ${first}`, "in the home"] as const),
    ["The primary", primary?.equals(router) ? "this router" : (primary?.first ?? "nobody")],
    ...links
      .filter(({ isFar }) => !isFar)
      .map((link) => [`Link ${link.name}`, describe(link)] as const),
  ]);
}

function describe(link: Link): string {
  const subnets = link.subnets.join(", ") || "no subnet";
  const standby = link.dhcp && link.standsByFor ? ", and has DHCP from another router" : "";
  return `${stateOf(link)}, as ${link.zone.toPlainString()}, with ${subnets}${standby}`;
}
