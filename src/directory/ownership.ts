/** Who gets a name when several want it. This is the only place that decides. */
import { foldCase } from "../core/bytes.js";
import { Lru } from "../core/lru.js";
import { DANGEROUS_LABELS } from "../dns/host-label.js";
import type { Name } from "../dns/name.js";
import { isReverseName } from "../dns/reverse.js";
import { type Shape, shapeOf } from "../dnssd/names.js";
import { type Entry, haveOneAddress, haveOneOwner, outranks, SOURCES } from "./entry.js";
import { type Layout, linkNamed, zoneOver } from "./layout.js";

const MAX_INCUMBENTS = 16_384;

/** Whether nobody may have the name, not even within a link's own zone. */
export function isForbidden({ domain }: Layout, name: Name): boolean {
  return DANGEROUS_LABELS.has(foldCase(name.first)) && name.parent.equals(domain);
}

/** Whether nobody but a router may have the name in the home domain. */
export function isReserved(layout: Layout, name: Name): boolean {
  const isRouters =
    name.equals(layout.router) || layout.otherRouters.some((other) => name.equals(other));
  return isRouters || zoneOver(layout, name) !== undefined || isForbidden(layout, name);
}

/** Whether the name is a list that everyone adds to, rather than one owner's. */
export function isShared({ kind }: Shape): boolean {
  return kind === "browse" || kind === "types";
}

export class Ownership {
  /** mDNS records lapse when nobody asks for them. Their owner's place in the queue does not. */
  readonly #incumbents = new Lru<string>(MAX_INCUMBENTS);

  /** The link whose device last answered to the name. */
  incumbentOf(name: Name): string | undefined {
    return this.#incumbents.get(name.key);
  }

  confirm({ record, owner }: Entry): void {
    this.#incumbents.set(record.name.key, owner);
  }

  /** Of all the entries at a name, those that stand in the home domain. */
  settle(layout: Layout, name: Name, entries: readonly Entry[]): readonly Entry[] {
    const shape = shapeOf(name, layout.domain);
    if (entries.length === 0 || isShared(shape)) return entries;

    const isReservedName = isReserved(layout, name);
    const isDevicesName = shape.kind === "host" || shape.kind === "instance";
    const claims = entries.filter(({ source, link }) => {
      if (source === "router") return true;
      if (source === "static") return !isReservedName;
      const isGuest = linkNamed(layout, link)?.role === "guest";
      return isReverseName(name) || (isDevicesName && !isReservedName && !isGuest);
    });

    const incumbent = this.incumbentOf(name);
    const [winner] = claims.toSorted(
      (a, b) =>
        Number(a.isStandIn ?? false) - Number(b.isStandIn ?? false) ||
        SOURCES.indexOf(a.source) - SOURCES.indexOf(b.source) ||
        Number(b.owner === incumbent) - Number(a.owner === incumbent) ||
        (a.heard?.firstHeardAt ?? 0) - (b.heard?.firstHeardAt ?? 0),
    );
    const won = winner ? claims.filter((claim) => haveOneOwner(claim, winner)) : [];
    return winner && outranks(winner.source, "dhcp") && won.length < claims.length
      ? [...won, ...leasedBesides(won, claims)]
      : won;
  }
}

/** A file or a registration may give one family of a device's addresses, and its lease then gives the other. */
function leasedBesides(won: readonly Entry[], claims: readonly Entry[]): Entry[] {
  const leased = claims.filter(({ source }) => source === "dhcp");
  const isOneDevice = leased.some((entry) => won.some((other) => haveOneAddress(entry, other)));
  return isOneDevice
    ? leased.filter(({ record }) => won.every((other) => other.record.type !== record.type))
    : [];
}
