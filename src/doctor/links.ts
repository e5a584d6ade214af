/** What the machine itself says of the links. Nothing is sent. */
import { AWAY_LINK } from "../config/away-names.js";
import type { Family } from "../core/address.js";
import type { InterfaceAddress, NetworkInterface } from "../core/interface.js";
import { isRoutable } from "../core/prefix.js";
import type { Link } from "../directory/layout.js";
import { readSystemFile } from "../net/system-file.js";
import { type Finding, type Observation, problem, warning } from "./finding.js";
import { type LiveLink, liveLinks, type Patient } from "./patient.js";

export function checkLinks({ layout, daemon }: Patient): Observation[] {
  const advice = "Hearth keeps trying. The page docs/away.md lists what the gateway needs.";
  const ofGateway = (daemon?.status.away?.troubles ?? []).map((trouble) =>
    problem("away-closed", AWAY_LINK, trouble, advice),
  );
  // The away link's interface is Hearth's own, and is there only while it runs.
  return [...checkWired(layout.links.filter(({ isAway }) => !isAway)), ...ofGateway];
}

function checkWired(links: readonly Link[]): Observation[] {
  if (links.length > 0) return links.flatMap((link) => troubleWith(link) ?? []);
  const summary = "No interface looks like a link of the home, so Hearth serves only this machine.";
  return [warning("no-links", "links", summary, "Name the links with --link, or under [links].")];
}

function troubleWith({ name, interface: on, relayedSubnets, subnets }: Link): Finding | undefined {
  if (relayedSubnets) return undefined;
  if (!on) {
    const advice = '"ip link" lists the interfaces. Bring it up, or correct the name.';
    return problem("link-missing", name, `There is no interface ${name} in use.`, advice);
  }
  if (!on.up) {
    const advice = `Check its cable, and run "ip link set ${name} up".`;
    return problem("link-down", name, `${name} is switched off, or has no carrier.`, advice);
  }
  if (subnets.length > 0) return undefined;
  const summary = `${name} has no address beyond a link-local one, so its devices cannot be told where to ask.`;
  return problem("link-unaddressed", name, summary, "Give it an address in the link's subnet.");
}

/** A box that only has a leg in each link does well not to forward, so this is asked only of a router. */
export function checkForwarding({ layout, platform }: Patient): Observation[] {
  const links = liveLinks(layout);
  if (links.length > 0 && readSystemFile("/proc/sys/net/ipv4/ip_forward") === "")
    return [{ skipped: "this system does not say whether it forwards" }];

  return ([4, 6] as const).flatMap((family): Observation[] => {
    const has = (on: NetworkInterface): boolean => routable(on, family).length > 0;
    if (platform.network.interfaces().filter(has).length < 2) return [];
    const stopped = links.filter((link) => has(link.interface) && !forwards(link.name, family));
    const relying = stopped.filter((link) => isRouterOf(link, family)).map(({ name }) => name);
    if (relying.length > 0) return [forwardingOff(relying, family)];
    const skipped = `IPv${family} is not forwarded here, and another machine seems to be the router`;
    return stopped.length > 1 ? [{ skipped }] : [];
  });
}

function forwardingOff(links: readonly string[], family: Family): Finding {
  const setting = family === 4 ? "net.ipv4.ip_forward" : "net.ipv6.conf.all.forwarding";
  const hasOwnSwitch = family === 4 && forwards("all", 4);
  const commands = hasOwnSwitch
    ? links.map((name) => `net/ipv4/conf/${name}/forwarding`)
    : [setting];
  // Most clients fall back to IPv4.
  return (family === 4 ? problem : warning)(
    "forwarding-off",
    `IPv${family}`,
    `IPv${family} is not forwarded from ${links.join(", ")}, so services are found there but cannot be reached.`,
    `Run "sysctl -w ${commands.map((each) => `${each}=1`).join(" ")}", and keep that in /etc/sysctl.d.`,
  );
}

/** IPv4 has a switch for each interface. For IPv6 only the common one decides. */
function forwards(name: string, family: Family): boolean {
  const scope = family === 4 ? name : "all";
  return readSystemFile(`/proc/sys/net/ipv${family}/conf/${scope}/forwarding`).trim() !== "0";
}

function routable({ addresses }: NetworkInterface, family: Family): InterfaceAddress[] {
  return addresses.filter(({ address }) => address.family === family && isRoutable(address));
}

/** Either Hearth tells the hosts so, or the machine has the address that routers have by custom. */
function isRouterOf(link: LiveLink, family: Family): boolean {
  const { interface: on, dhcp, ra } = link;
  const own = routable(on, family);
  const gateway = family === 4 ? dhcp?.gateway : undefined;
  if (gateway !== undefined) return own.some(({ address }) => gateway && address.equals(gateway));
  if (family === 6 && ra?.routerLifetimeSeconds !== undefined) return ra.routerLifetimeSeconds > 0;
  if (on.hasDefaultRoute) return false;
  const isAnnounced = family === 4 ? dhcp !== undefined : ra !== undefined && isRouterOf(link, 4);
  return isAnnounced || own.some(isCustomary);
}

function isCustomary({ address, subnet }: InterfaceAddress): boolean {
  const [own, base] = [address.octets, subnet.base.octets];
  const host = own.reduce((sum, octet, at) => 256 * sum + octet - (base[at] ?? 0), 0);
  return host === 1 || (address.family === 4 && host === 2 ** (32 - subnet.length) - 2);
}
