import type { ForeignLease, LeaseFile } from "../config/foreign-lease.js";
import { Deadlines } from "../core/deadlines.js";
import { type Mac, MAC_BYTES } from "../core/mac.js";
import type { Clock } from "../core/platform.js";
import { isRoutable } from "../core/prefix.js";
import { foldHostName } from "../dhcp/client-name.js";
import { clientOf, ETHERNET, type Lease, type LeaseListener } from "../dhcp/lease.js";
import { type Layout, linkOf } from "../directory/layout.js";

/**
 * How long a lease has to stay missing before it counts as gone. dnsmasq rewrites its file in place,
 * and a file that is cut between two lines looks whole.
 */
const MISSING_MS = 8000;

interface Reading {
  readonly file: string;
  readonly now: number;
  /** When the file was written, by the monotonic clock. */
  readonly toldAt: number;
}

interface Followed extends Omit<Reading, "now"> {
  readonly told: ForeignLease;
  lease: Lease;
  isMissing: boolean;
}

interface Heirs {
  readonly names: LeaseListener;
  /** For the leases of links that Hearth now serves itself. */
  readonly adopt: (lease: Lease, toldAt: number) => void;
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

  /** @param writtenAt The file's date. The present cannot be earlier, whatever the clock says. */
  update(file: string, { leases, isWhole }: LeaseFile, writtenAt: number): void {
    const [now, date] = [this.clock.now(), Math.max(this.clock.date(), writtenAt)];
    const reading = { file, now, toldAt: now + writtenAt - date };
    const follow = (told: ForeignLease): void =>
      this.#follow(told, now + told.expiresAt - date, reading);
    const newcomers = leases.filter(({ address }) => !this.#byAddress.has(address.bytes));

    // First what may set a name free, as when a host comes back with another MAC.
    for (const told of leases) if (this.#byAddress.has(told.address.bytes)) follow(told);
    const listed = new Set(leases.map(({ address }) => address.bytes));
    const wanted = new Set(newcomers.map(claimOf));
    for (const followed of this.#byAddress.values()) {
      if (followed.file !== file) continue;
      const isMissing = isWhole && !listed.has(followed.told.address.bytes);
      if (isMissing && followed.told.hostName && wanted.has(claimOf(followed.told)))
        this.#drop(followed);
      else if (isMissing !== followed.isMissing) {
        followed.isMissing = isMissing;
        this.#deadlines.set(
          followed,
          Math.min(followed.lease.endsAt, isMissing ? now + MISSING_MS : Infinity),
        );
      }
    }
    newcomers.forEach(follow);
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

  #follow(told: ForeignLease, endsAt: number, { file, now, toldAt }: Reading): void {
    const { address, clientId, hostName = "" } = told;
    const mac = macOf(told);
    const before = this.#byAddress.get(address.bytes);
    if (
      before &&
      (before.file === file ? isSame(before.told, told) : before.lease.endsAt >= endsAt)
    )
      return;
    if (endsAt <= now || !isRoutable(address) || (mac === "" && clientId === undefined)) {
      if (before) this.#drop(before);
      return;
    }

    // A file does not tell a renewal from an arrival, so the latest lease to change is where the host is.
    const client = clientOf({ hardwareType: ETHERNET, mac, clientId });
    const lease = {
      address,
      client,
      nameWish: foldHostName(hostName),
      since: now,
      seconds: Infinity,
      endsAt,
    };
    const followed = { file, told, toldAt, lease, isMissing: false };
    if (before) this.#deadlines.delete(before);
    this.#byAddress.set(address.bytes, followed);
    this.#deadlines.set(followed, endsAt);
    this.#place(followed, before?.lease);
  }

  #place(followed: Followed, former = followed.lease): void {
    if (!this.#layout) return;
    const { address } = followed.lease;
    const link = linkOf(this.#layout, address);
    const lease = { ...followed.lease, link: link?.name };
    if (link?.dhcp && address.family === 4) {
      this.heirs.names.delete(former);
      this.heirs.adopt(lease, followed.toldAt);
    } else this.heirs.names.set((followed.lease = lease));
  }

  #drop(followed: Followed): void {
    this.#byAddress.delete(followed.lease.address.bytes);
    this.#deadlines.delete(followed);
    this.heirs.names.delete(followed.lease);
  }
}

function claimOf({ address, hostName = "" }: ForeignLease): string {
  return `${address.family} ${foldHostName(hostName) ?? ""}`;
}

/** Most DUIDs end in an Ethernet address (RFC 8415 §11.2 and §11.4). */
function macOf({ address, mac = "", clientId = "" }: ForeignLease): Mac {
  const hasOne =
    (clientId.startsWith("\0\x01\0\x01") && clientId.length === 14) ||
    (clientId.startsWith("\0\x03\0\x01") && clientId.length === 10);
  return mac === "" && address.family === 6 && hasOne ? clientId.slice(-MAC_BYTES) : mac;
}

function isSame(a: ForeignLease, b: ForeignLease): boolean {
  return (
    a.expiresAt === b.expiresAt &&
    a.mac === b.mac &&
    a.clientId === b.clientId &&
    a.hostName === b.hostName
  );
}
