/** Works out which link each IPv4 range is on, which dnsmasq leaves to the moment that it runs. */
import { Prefix } from "../core/prefix.js";
import type { Context } from "./context.js";
import { type Interfaces, isInterfaceName } from "./interfaces.js";
import type { LinkPlan, LinkPlans } from "./link-plan.js";
import type { Range4 } from "./ranges.js";

/** For telling which ranges belong together, where there is no netmask to go by. */
const USUAL_PREFIX_BITS = 24;

const LIKE_AN_INTERFACE = /^((eth|lan|br|bond|usb|ap)\d|br-|(en|wl)[opsx][\da-f]|wlan\d)/;

export class Placement {
  constructor(
    private readonly links: LinkPlans,
    private readonly interfaces: Interfaces,
    private readonly context: Context,
  ) {}

  /** The sure ones go first, so that a guess takes no interface that is another's. */
  place(ranges: readonly Range4[]): void {
    const { ledger } = this.context;
    const unsure: Range4[] = [];
    for (const range of ranges) {
      const name = this.#interfaceOf(range);
      if (name === undefined) unsure.push(range);
      else if (this.interfaces.hadDhcp(name, 4)) this.#join(this.links.named(name), range);
      else ledger.note(range.line, "lost", `it is on ${name}, where dnsmasq served no DHCP`);
    }
    for (const range of unsure) this.#join(this.#guess(range, unsure), range);
  }

  #interfaceOf({ first, conditions, label }: Range4): string | undefined {
    const { interfaces } = this;
    // OpenWrt labels a range with its network, whose bridge has that name after "br-".
    const hints = label === undefined ? conditions : [...conditions, label, `br-${label}`];
    const isPossible = (name: string): boolean =>
      interfaces.known.includes(name) && interfaces.addressesOf(name, 4).length === 0;
    return interfaces.around(first) ?? hints.find(isPossible);
  }

  #guess(range: Range4, unsure: readonly Range4[]): LinkPlan {
    const { links, interfaces } = this;
    const sibling = links.withDhcp.find((link) => link.contains(range.first));
    if (sibling) return sibling;

    const serving = interfaces.named.filter((name) => interfaces.hadDhcp(name, 4));
    const free = serving.filter((name) => !links.has(name));
    const unseen = free.find((name) => interfaces.addressesOf(name, 4).length === 0);
    const hinted = [...range.conditions, range.label ?? ""].find(
      (tag) => !interfaces.isChoosy && LIKE_AN_INTERFACE.test(tag) && this.#isFree(tag),
    );
    const isOnlyPair =
      serving.length === 1 && unsure.every(({ first }) => subnetOf(range).contains(first));
    if (unseen !== undefined && isOnlyPair) return links.named(unseen);

    // Away from dnsmasq's machine, a netmask is no sign of a relay.
    const isElsewhere = unseen !== undefined && interfaces.areElsewhere;
    const isRelayed = range.subnet !== undefined && hinted === undefined && !isElsewhere;
    const likeliest = isRelayed ? undefined : (hinted ?? unseen ?? free[0]);
    const link = links.named(likeliest ?? this.#madeUpName(range, isRelayed));
    link.isRelayed = isRelayed;
    link.doubt = isRelayed
      ? `no interface of this machine is in ${subnetOf(range).toString()}, so it becomes a relayed link. If it is attached here, name the link after its interface and remove subnets`
      : `no interface of this machine has this range, so ${link.name} is a guess. Name the link after its interface`;
    return link;
  }

  #madeUpName({ label = "" }: Range4, isRelayed: boolean): string {
    let name = label;
    for (let count = 0; !this.#isFree(name); count++)
      name = `${isRelayed ? "relayed" : "lan"}${count}`;
    return name;
  }

  #isFree(name: string): boolean {
    return isInterfaceName(name) && !this.links.has(name) && !this.interfaces.known.includes(name);
  }

  #join(link: LinkPlan, range: Range4): void {
    const { ledger } = this.context;
    const own = this.interfaces
      .addressesOf(link.name, 4)
      .find(({ subnet }) => subnet.contains(range.first));
    const subnet = own?.subnet ?? (link.isRelayed ? link.subnets[0] : undefined) ?? subnetOf(range);
    link.ranges.push(range);
    link.ownAddress ??= own?.address;
    if (!link.contains(range.first)) link.subnets.push(subnet);
    if (link.doubt !== undefined) ledger.note(range.line, "guessed", link.doubt);
    if (range.subnet && range.subnet.length !== subnet.length) {
      ledger.note(range.line, "partial", `clients get the netmask of ${subnet.toString()}`);
    }
  }
}

function subnetOf({ first, last = first, subnet }: Range4): Prefix {
  const sharedBits = Math.clz32(first.number ^ last.number);
  return subnet ?? new Prefix(first, Math.min(USUAL_PREFIX_BITS, sharedBits));
}
