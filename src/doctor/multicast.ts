/** What a survey of the links shows: where mDNS does not get through, and where it gets too far. */
import { distinct, groupBy } from "../core/collections.js";
import { type Endpoint, formatHost } from "../core/endpoint.js";
import { codeOf, messageOf } from "../core/errors.js";
import type { Network } from "../core/network.js";
import { MDNS_GROUPS, MDNS_PORT } from "../mdns/packet.js";
import { findPortHolder } from "../net/port-holder.js";
import { type Finding, type Observation, problem, warning } from "./finding.js";
import type { LinkSurvey } from "./mdns-survey.js";

export function checkMulticast(surveys: readonly LinkSurvey[]): Observation[] {
  const all = surveys.flatMap((each): Observation[] => {
    const { name, interface: on } = each.link;
    if (!on.multicast) {
      const advice = `Run "ip link set ${name} multicast on".`;
      return [problem("multicast-blocked", name, `${name} has multicast switched off.`, advice)];
    }
    if (each.failures.length > 0) return [unopened(name, each.failures[0])];
    if (each.deafTaps.length > 0) return [filteredHere(each)];
    if (each.seemsCutOff && each.hasSummoned) return [filteredOnTheWay(each)];
    const skipped = `no device on ${name} spoke mDNS, so only this machine's side was checked there`;
    return each.hasHeardOthers ? [] : [{ skipped }];
  });
  // A program that has the port has it on every link.
  return distinct(all, (each) => JSON.stringify(each));
}

function unopened(link: string, error: unknown): Observation {
  if (codeOf(error) !== "EADDRINUSE") return { skipped: `on ${link}, ${messageOf(error)}` };
  const holder = findPortHolder({ address: MDNS_GROUPS[4], port: MDNS_PORT }, "udp");
  const who = holder ? `${holder.program} (pid ${holder.pid})` : "another program";
  return problem(
    "port-taken",
    String(MDNS_PORT),
    `Cannot use mDNS: ${who} has port ${MDNS_PORT}, and does not share it.`,
    "Stop it. If it is Avahi, set disallow-other-stacks=no in avahi-daemon.conf instead.",
  );
}

/** The kernel loops a multicast back through the firewall, as if it had come from the link. */
function filteredHere({ link: { name }, deafTaps, taps }: LinkSurvey): Finding {
  const families = deafTaps.map(({ family }) => family);
  const way = deafTaps.some(({ refusal }) => refusal) ? "going out on" : "coming in on";
  // Nearly every device speaks mDNS over IPv4.
  const isFatal = families.includes(4) || deafTaps.length === taps.length;
  const groups = families.map((family) => MDNS_GROUPS[family].toString()).join(" and ");
  return (isFatal ? problem : warning)(
    "multicast-blocked",
    name,
    `This machine drops mDNS ${way} ${name}, over IPv${families.join(" and IPv")}.`,
    `Have its firewall accept UDP port ${MDNS_PORT} to ${groups} there. "nft list ruleset" shows the rules.`,
  );
}

function filteredOnTheWay({ link: { name }, witnesses }: LinkSurvey): Finding {
  return problem(
    "multicast-blocked",
    name,
    `On ${name}, ${[...witnesses.keys()].join(", ")} can be asked directly, but nothing arrives by multicast.`,
    "Switch off client isolation and multicast filtering on the link's access points and switches. IGMP snooping needs a querier, or has to be off.",
  );
}

export function checkReflectors(surveys: readonly LinkSurvey[], network: Network): Observation[] {
  const sightings = surveys.flatMap(({ link, reflected }) =>
    Array.from(reflected, ([origin, by]) => ({
      origin,
      link: link.name,
      who: nameOf(by, network),
    })),
  );
  if (sightings.length === 0) {
    const hearing = surveys.filter(({ echoed }) => echoed.size > 0);
    return hearing.length < 2 ? [{ skipped: "one shows only between two links with mDNS" }] : [];
  }
  // A reflector has another address on each link, so they are told apart by the links that they join.
  const joinedTo = (link: string): string[] =>
    [link, ...sightings.filter((each) => each.link === link).map(({ origin }) => origin)].sort();
  return groupBy(sightings, ({ link }) => joinedTo(link).join()).map((group) => {
    const links = joinedTo(group[0].link).join(", ");
    return problem(
      "reflector",
      links,
      `mDNS is repeated between ${links}, whatever each may see, by ${[...new Set(group.map(({ who }) => who))].join(", ")}.`,
      "Hearth takes a reflector's place. For Avahi set enable-reflector=no; on a router or access point, switch off its mDNS repeater.",
    );
  });
}

function nameOf(sender: Endpoint, network: Network): string {
  const isHere = network
    .interfaces()
    .some(({ addresses }) => addresses.some(({ address }) => address.equals(sender.address)));
  if (!isHere) return formatHost(sender);
  const holder = findPortHolder(sender, "udp");
  return holder
    ? `${holder.program} (pid ${holder.pid}) on this machine`
    : "a program on this machine";
}
