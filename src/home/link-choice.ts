import { AWAY_LINK } from "../config/away-names.js";
import type { LinkSettings } from "../config/link-schema.js";
import type { NetworkInterface } from "../core/interface.js";
import { scopeOf } from "../core/prefix.js";

export interface LeftOut {
  readonly interface: string;
  readonly reason: string;
}

interface LinkChoice {
  readonly links: ReadonlyMap<string, LinkSettings>;
  readonly leftOut: readonly LeftOut[];
}

const NOT_HOME: readonly (readonly [RegExp, string])[] = [
  [
    /^(docker|br-[0-9a-f]{12}$|veth|cni|flannel|cali|cilium|podman|lxc|lxd|incus|kube|hassio)/,
    "for containers",
  ],
  [/^(virbr|vnet|vmnet|vboxnet|macvtap|vif\d|mpqemubr|fw(br|pr|ln)\d)/, "for virtual machines"],
  [/^(tun|tap|utun|wg|tailscale|zt|ppp|ipsec|nebula)/, "a VPN or tunnel"],
];

/** Decides which interfaces are links of the home, when the settings do not say. */
export class LinkChooser {
  /** An uplink must not become a link just because the real links have gone down for a while. */
  readonly #knownUplinks = new Set<string>();

  /** @param away The link of the away devices, which is one more either way. */
  choose(
    named: ReadonlyMap<string, LinkSettings>,
    interfaces: readonly NetworkInterface[],
    away?: LinkSettings,
  ): LinkChoice {
    if (!away) return this.#among(named, interfaces);
    const others = interfaces.filter(({ name }) => name !== AWAY_LINK);
    const { links, leftOut } = this.#among(named, others);
    return { links: new Map([...links, [AWAY_LINK, away]]), leftOut };
  }

  #among(
    named: ReadonlyMap<string, LinkSettings>,
    interfaces: readonly NetworkInterface[],
  ): LinkChoice {
    if (named.size > 0) return { links: named, leftOut: [] };

    const others = interfaces.filter(({ kind }) => kind !== "loopback");
    // A link with no cable in it still shows that this machine is a router.
    const candidates = others.filter((each) => unfitness({ ...each, up: true }) === undefined);
    for (const { name, hasDefaultRoute } of candidates) {
      if (hasDefaultRoute && candidates.length > 1) this.#knownUplinks.add(name);
    }

    const links = new Map<string, LinkSettings>();
    const leftOut: LeftOut[] = [];
    for (const each of others) {
      const isUplink = this.#knownUplinks.has(each.name);
      const reason =
        unfitness(each) ??
        (isUplink ? "the default route is there, so it may be the uplink" : undefined);
      if (reason === undefined) links.set(each.name, { role: "home" });
      else leftOut.push({ interface: each.name, reason });
    }
    return { links, leftOut };
  }
}

function unfitness({ name, kind, up, multicast, addresses }: NetworkInterface): string | undefined {
  const purpose =
    kind === "tunnel" ? "a VPN or tunnel" : NOT_HOME.find(([pattern]) => pattern.test(name))?.[1];
  if (purpose !== undefined) return purpose;
  if (!up) return "down";
  if (!multicast) return "no multicast";
  const isPrivate = addresses.some(({ address }) => scopeOf(address) === "private");
  return isPrivate ? undefined : "no private or ULA address";
}
