/** Whether a device's record is of any use to a viewer (RFC 8766 §5.5.2). */
import { scopeOf } from "../core/prefix.js";
import { LOCALHOST, type Name } from "../dns/name.js";
import { isAddressRecord, type ResourceRecord } from "../dns/record.js";
import type { Shape } from "../dnssd/names.js";
import { type Entry, haveOneOwner, isFromDevice } from "./entry.js";
import { type Layout, linkNamed } from "./layout.js";
import type { Policy } from "./policy.js";

export interface Surroundings {
  readonly layout: Layout;
  readonly policy: Policy;
  readonly suppressesUnusable: boolean;
  /** What the viewer may see at a name, usable or not. */
  permittedAt(name: Name): readonly Entry[];
  /** `hasReachableAddress`, worked out once for a host that many services share. */
  canReach(host: Name): boolean;
}

/** @param siblings What the viewer may see at the entry's own name. */
export function isUsable(
  entry: Entry,
  shape: Shape,
  siblings: readonly Entry[],
  around: Surroundings,
): boolean {
  const { record } = entry;
  if (!isFromDevice(entry) || !around.suppressesUnusable) return true;
  if (isAddressRecord(record)) return isReachable(entry, around);
  if (shape.kind === "browse" && record.type === "PTR") {
    return around
      .permittedAt(record.data.target)
      .some((each) => isLiveService(each.record, around));
  }
  if (record.type === "SRV") return isLiveService(record, around);
  if (shape.kind !== "instance") return true;

  // A TXT record goes the way of its service, though some, such as `_device-info`, have none.
  const services = siblings.filter(
    (each) => each.record.type === "SRV" && haveOneOwner(each, entry),
  );
  return services.length === 0 || services.some((each) => isLiveService(each.record, around));
}

export function hasReachableAddress(host: Name, around: Surroundings): boolean {
  return around.permittedAt(host).some((entry) => isReachable(entry, around));
}

function isReachable(entry: Entry, { layout, policy }: Surroundings): boolean {
  const { record, link } = entry;
  if (!isAddressRecord(record)) return record.type === "CNAME";
  if (!isFromDevice(entry)) return true;
  const scope = scopeOf(record.data.address);
  if (scope === "link-local") return policy.isOn(link);
  if (scope === "loopback") return linkNamed(layout, link)?.interface?.kind === "loopback";
  return scope !== "none";
}

function isLiveService(record: ResourceRecord, around: Surroundings): boolean {
  if (record.type !== "SRV") return false;
  const { target } = record.data;
  if (target.isWithin(around.layout.domain)) return around.canReach(target);
  // A name in the public DNS is the client's to resolve. The root or a bare label leads nowhere.
  return !target.parent.isRoot && !target.isWithin(LOCALHOST);
}
