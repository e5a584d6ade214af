/** Who a line's tags select, in terms of links and known devices, which is all that Hearth tells apart. */
import type { DevicePlan } from "./devices.js";
import { type Ledger, lose } from "./ledger.js";
import type { LinkPlan } from "./link-plan.js";
import type { Line } from "./syntax.js";

export interface Audience {
  readonly links: readonly LinkPlan[];
  readonly devices: readonly DevicePlan[];
  /** Where two lines reach one client, dnsmasq prefers any other tag to a range's, and that to none. */
  readonly rank: number;
}

const nameOf = (condition: string): string => condition.replace(/^!/, "");
const isNegated = (condition: string): boolean => condition.startsWith("!");

export class Clients {
  constructor(
    readonly links: readonly LinkPlan[],
    readonly devices: readonly DevicePlan[],
    private readonly ledger: Ledger,
  ) {}

  /** @param conditions Tags that must be there or, after a `!`, must not. @throws TextError */
  select(conditions: readonly string[], line: Line): Audience {
    const isOfLinks = (condition: string): boolean =>
      this.links.some((link) => link.hasTag(nameOf(condition)));
    const ofLinks = conditions.filter(isOfLinks);
    const others = conditions.filter((condition) => !isOfLinks(condition));
    const links = this.links.filter((link) =>
      ofLinks.every((each) => link.hasTag(nameOf(each)) !== isNegated(each)),
    );
    if (links.length === 0) lose("it applies to no range that is carried over");
    const needsRange = ofLinks.some(
      (each) => !isNegated(each) && this.links.every(({ name }) => name !== each),
    );
    const rank = conditions.length === 0 ? 0 : needsRange ? 1 : 2;

    if (others.every(isNegated)) {
      for (const tag of others.map(nameOf)) {
        this.ledger.note(line, "partial", `it also reaches the clients that had the tag ${tag}`);
      }
      return { links, devices: [], rank };
    }
    const isOnLinks = ({ address }: DevicePlan): boolean =>
      ofLinks.length === 0 || !address || links.some((link) => link.contains(address));
    const devices = this.devices
      .filter(({ tags }) => others.every((each) => tags.has(nameOf(each)) !== isNegated(each)))
      .filter(isOnLinks);
    if (devices.length === 0)
      lose("its tags select no whole link and no known device, and Hearth has no other groups");
    if (ofLinks.length > 0 && devices.some(({ address }) => !address)) {
      this.ledger.note(line, "partial", "a device with no reserved address gets it on any link");
    }
    return { links: [], devices, rank };
  }

  linkOf({ address }: DevicePlan): LinkPlan | undefined {
    if (address) return this.links.find((link) => link.contains(address));
    return this.links.length === 1 ? this.links[0] : undefined;
  }
}
