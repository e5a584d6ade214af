import { wantsPublicName } from "../../config/public-schema.js";
import { formatHex } from "../../core/mac.js";
import { linkNamed } from "../../directory/layout.js";
import { isHostLabel } from "../../dns/host-label.js";
import { Name } from "../../dns/name.js";
import type { Home } from "../../home/home.js";
import { type Host, knownHostsOf } from "../../home/hosts.js";
import type { Device } from "../schemas/names.js";
import { Audit } from "./audit.js";

export const GUESTS_HAVE_NO_NAMES = "Guests get no names.";

export function* devicesOf(home: Home): Iterable<Device> {
  const audit = new Audit(home);
  const { devices, public: outside } = home.settings;
  const entries = devices.flatMap((device) =>
    device.macs.map((mac) => ({ mac: formatHex(mac), ...device })),
  );
  const [byName, byAddress] = (["name", "address"] as const).map(
    (key) =>
      new Map(
        entries
          .filter((each) => each[key])
          .map((each) => [each.mac, String(each[key])] as const)
          .reverse(),
      ),
  );
  const taken = new Set<string>();

  for (const host of knownHostsOf(home)) {
    const { name, addresses, link, sources, mac, lease } = host;
    const names = host.names.map((each) => Name.parse(each));
    // One MAC may be on several links, or have several tenants.
    const id = [mac ?? [], addresses].flat().find((each) => !taken.has(each)) ?? name;
    taken.add(id);
    const adjustment = home.adjustments.find("device", mac ?? id);
    const hostLabel =
      names.find((each) => each.parent.equals(audit.layout.domain) && isHostLabel(each.first))
        ?.folded.first ?? null;
    yield {
      id,
      name,
      names: host.names,
      addresses,
      link,
      sources,
      mac,
      lease: lease && { hostName: lease.hostName, secondsLeft: lease.secondsLeft },
      visibleTo: [...new Set(names.flatMap((each) => audit.viewersOf(each)))],
      givenName: adjustment?.name ?? byName?.get(mac ?? "") ?? null,
      reservedAddress: byAddress?.get(mac ?? "") ?? null,
      isAdjusted: adjustment !== undefined,
      hostLabel,
      isPublished: hostLabel !== null && outside.hosts.includes(hostLabel),
      cannotReserve: barToReserving(home, host) ?? null,
      cannotPublish: barToPublishing(home) ?? (hostLabel === null ? barToLabel(home, host) : null),
    };
  }
}

export function isGuest({ directory }: Home, { link }: Pick<Host, "link">): boolean {
  return linkNamed(directory.layout, link ?? undefined)?.role === "guest";
}

export function barToPublishing({ settings }: Home): string | undefined {
  return wantsPublicName(settings.public)
    ? undefined
    : "The home has no public name. Set wan, or domain and manager, under [public].";
}

function barToLabel(home: Home, host: Host): string {
  return isGuest(home, host) ? GUESTS_HAVE_NO_NAMES : "Give it a name first.";
}

function barToReserving({ addressing }: Home, { mac, link }: Host): string | undefined {
  if (!addressing.dhcp.scopes.some((scope) => scope.link.name === link))
    return `Hearth does not serve DHCP on ${link ?? "its link"}. Reserve the address at the server that does.`;
  return mac === null ? "Its MAC address is not known." : undefined;
}
