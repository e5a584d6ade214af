import { distinct, remember } from "../core/collections.js";
import type { Name } from "../dns/name.js";
import { makeRecord, mapDataNames, type ResourceRecord } from "../dns/record.js";
import { tidyRRsets } from "../dns/zone-rules.js";
import { nameOfType, type ServiceType, shapeOf, typeNamed } from "../dnssd/names.js";

import { withoutEchoes } from "./echoes.js";
import type { Entry } from "./entry.js";
import { type Layout, locate, type Location } from "./layout.js";
import { Policy, type Viewer } from "./policy.js";
import type { Reader } from "./reader.js";
import { hasReachableAddress, isUsable } from "./usability.js";

/** Longest TTL for a proxied record: a unicast client never hears the goodbye (RFC 8766 §5.5.1). */
export const PROXY_TTL_SECONDS = 10;

/** How the records will travel. By "push" and "mdns" the client hears of changes as they happen. */
export type Delivery = "dns" | "push" | "mdns" | "transfer";

/** The directory as one viewer sees it at one moment, after ownership, policy and suppression. */
export class View {
  readonly layout: Layout;
  readonly policy: Policy;
  readonly suppressesUnusable: boolean;
  /** When the TTLs given out so far would start to come out lower. */
  steadyUntil = Infinity;
  readonly #permitted = new Map<string, readonly Entry[]>();
  readonly #reachable = new Map<string, boolean>();
  readonly #records = new Map<string, readonly ResourceRecord[]>();

  constructor(
    private readonly directory: Reader,
    viewer: Viewer,
    private readonly now: number,
    readonly delivery: Delivery = "dns",
  ) {
    this.layout = directory.layout;
    this.policy = new Policy(directory, viewer);
    this.suppressesUnusable = this.layout.suppressUnusable || delivery === "mdns";
  }

  /** @param name In the home domain, a link's zone or a reverse zone. */
  permittedAt(name: Name): readonly Entry[] {
    return remember(this.#permitted, name.key, () => {
      const { name: filedAs, link } = locate(this.layout, name);

      const standing = link
        ? this.directory
            .claimsAt(filedAs)
            .filter((claim) => claim.source === "mdns" && claim.link === link.name)
        : this.directory.ownedAt(filedAs);
      // By mDNS a registered host is what it has registered, and no more.
      const isTold = (entry: Entry): boolean =>
        this.delivery !== "mdns" || entry.source === standing[0]?.source || entry.source !== "dhcp";
      return standing.filter((entry) => isTold(entry) && this.policy.allows(entry));
    });
  }

  canReach(host: Name): boolean {
    return remember(this.#reachable, host.key, () => hasReachableAddress(host, this));
  }

  entriesAt(name: Name): Entry[] {
    const permitted = this.permittedAt(name);
    if (permitted.length === 0) return [];
    const shape = shapeOf(locate(this.layout, name).name, this.layout.domain);
    const usable = permitted.filter((entry) => isUsable(entry, shape, permitted, this));
    return shape.kind === "browse" ? withoutEchoes(usable, this) : usable;
  }

  /** The records to answer with, under the name as it was asked. */
  recordsAt(name: Name): readonly ResourceRecord[] {
    return remember(this.#records, name.key, () => {
      const location = locate(this.layout, name);
      if (shapeOf(name, location.zone).kind === "types") {
        return this.#types(name, location.zone).map((type) =>
          makeRecord(name, "PTR", PROXY_TTL_SECONDS, { target: nameOfType(type, location.zone) }),
        );
      }
      // Clients try addresses in order, and the one on their own link is the surest.
      const isNear = ({ link }: Entry): number => Number(this.policy.isOn(link));
      const entries = this.entriesAt(name).sort((a, b) => isNear(b) - isNear(a));
      return tidyRRsets(entries.flatMap((entry) => this.#present(entry, name, location) ?? []));
    });
  }

  /** Whether the viewer sees anything below a name of the home domain or a reverse zone. */
  seesBelow(name: Name): boolean {
    return this.directory
      .childrenOf(name)
      .some((child) => this.entriesAt(child).length > 0 || this.seesBelow(child));
  }

  #present(entry: Entry, name: Name, { zone, link }: Location): ResourceRecord | undefined {
    const { record } = entry;
    const presented = { ...record, name, ttl: this.#ttlOf(entry) };
    if (!link || zone === link.zone) return presented;

    // In a display zone, only the names of hosts stay in the plain one (RFC 8766 §5.5).
    return mapDataNames(presented, (target) => {
      const isHost = record.type === "SRV" || shapeOf(target, link.zone).kind === "host";
      return isHost || !target.isWithin(link.zone) ? target : target.rebase(link.zone, zone);
    });
  }

  #ttlOf({ record, heard }: Entry): number {
    if (!heard || this.delivery !== "dns") return record.ttl;
    this.steadyUntil = Math.min(this.steadyUntil, heard.expiresAt - 1000 * PROXY_TTL_SECONDS);
    return Math.min(Math.max(1, Math.ceil((heard.expiresAt - this.now) / 1000)), PROXY_TTL_SECONDS);
  }

  /** The types that devices have listed, and those of the services that are known anyway. */
  #types(name: Name, zone: Name): ServiceType[] {
    const { domain } = this.layout;
    const listed = this.entriesAt(name).flatMap(({ record }) =>
      record.type === "PTR" ? [locate(this.layout, record.data.target).name] : [],
    );
    const inUse = ["_tcp", "_udp"]
      .flatMap((protocol) => this.directory.childrenOf(domain.prepend(protocol)))
      .filter((type) => {
        const asked = type.rebase(domain, zone);
        return asked && this.entriesAt(asked).some(({ record }) => record.type === "PTR");
      });
    return distinct(
      [...listed, ...inUse].flatMap((type) => typeNamed(type, domain) ?? []),
      String,
    );
  }
}
