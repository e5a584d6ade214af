import type { ForeignLease, LeaseFile } from "../config/foreign-lease.js";
import { Deadlines } from "../core/deadlines.js";
import type { Clock } from "../core/platform.js";
import { isRoutable } from "../core/prefix.js";
import { foldHostName } from "../dhcp/client-name.js";
import { clientOf, ETHERNET, type Lease, type LeaseListener } from "../dhcp/lease.js";
import { type Layout, linkOf } from "../directory/layout.js";

/**
 * How long a lease has to stay missing before it counts as gone. dnsmasq rewrites its file in place,
 * and a file that is cut between two lines looks whole.
 */
export const MISSING_MS = 8000;

interface Followed {
  readonly file: string;
  readonly told: ForeignLease;
  lease: Lease;
  isMissing: boolean;
}

interface Heirs {
  readonly names: LeaseListener;
  /** For the leases of links that Hearth now serves itself. */
  readonly adopt: (lease: Lease) => void;
}

/** The leases of other DHCP servers, as their files have them. */
export class ForeignLeases {
  readonly #byAddress = new Map<string, Followed>();
  readonly #deadlines: Deadlines<Followed>;
  /** Absent until the home has started. */
  #layout?: Layout;

  constructor(
    private readonly clock: Clock,
    private readonly heirs: Heirs,
  ) {
    this.#deadlines = new Deadlines(clock, (followed) => this.#drop(followed));
  }

  get size(): number {
    return this.#byAddress.size;
  }

  /** @param writtenAt The file's date. The present cannot be earlier, whatever the clock says. */
  update(file: string, { leases, isWhole }: LeaseFile, writtenAt: number): void {
    const [now, date] = [this.clock.now(), Math.max(this.clock.date(), writtenAt)];
    const listed = new Set<Followed>();
    for (const told of leases) {
      const followed = this.#follow(file, told, now + told.expiresAt - date);
      if (followed) listed.add(followed);
    }
    for (const followed of this.#byAddress.values()) {
      const isMissing =
        followed.file === file ? isWhole && !listed.has(followed) : followed.isMissing;
      if (isMissing === followed.isMissing) continue;
      followed.isMissing = isMissing;
      this.#deadlines.set(
        followed,
        Math.min(followed.lease.endsAt, isMissing ? now + MISSING_MS : Infinity),
      );
    }
  }

  keepOnly(files: readonly string[]): void {
    for (const followed of this.#byAddress.values())
      if (!files.includes(followed.file)) this.#drop(followed);
  }

  followLayout(layout: Layout): void {
    this.#layout = layout;
    for (const followed of this.#byAddress.values()) this.#place(followed);
  }

  stop(): void {
    for (const followed of this.#byAddress.values()) this.#deadlines.delete(followed);
  }

  #follow(file: string, told: ForeignLease, endsAt: number): Followed | undefined {
    const { address, mac = "", clientId, hostName = "" } = told;
    const before = this.#byAddress.get(address.bytes);
    if (
      before &&
      (before.file === file ? isSame(before.told, told) : before.lease.endsAt >= endsAt)
    )
      return before;
    const now = this.clock.now();
    if (endsAt <= now || !isRoutable(address) || (mac === "" && clientId === undefined)) {
      if (before) this.#drop(before);
      return undefined;
    }

    const client = clientOf({ hardwareType: ETHERNET, mac, clientId });
    const since = before?.lease.client.key === client.key ? before.lease.since : now;
    const lease = {
      address,
      client,
      nameWish: foldHostName(hostName),
      since,
      seconds: Infinity,
      endsAt,
    };
    const followed = { file, told, lease, isMissing: false };
    if (before) this.#deadlines.delete(before);
    this.#byAddress.set(address.bytes, followed);
    this.#deadlines.set(followed, endsAt);
    this.#place(followed, before?.lease);
    return followed;
  }

  #place(followed: Followed, former = followed.lease): void {
    if (!this.#layout) return;
    const { address } = followed.lease;
    const link = linkOf(this.#layout, address);
    const lease = { ...followed.lease, link: link?.name };
    if (link?.dhcp && address.family === 4) {
      this.heirs.names.delete(former);
      this.heirs.adopt(lease);
    } else this.heirs.names.set((followed.lease = lease));
  }

  #drop(followed: Followed): void {
    this.#byAddress.delete(followed.lease.address.bytes);
    this.#deadlines.delete(followed);
    this.heirs.names.delete(followed.lease);
  }
}

function isSame(a: ForeignLease, b: ForeignLease): boolean {
  return (
    a.expiresAt === b.expiresAt &&
    a.mac === b.mac &&
    a.clientId === b.clientId &&
    a.hostName === b.hostName
  );
}
