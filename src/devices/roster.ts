import type { Address } from "../core/address.js";
import { Chore } from "../core/chore.js";
import { remember } from "../core/collections.js";
import { formatHex } from "../core/mac.js";
import type { Clock } from "../core/platform.js";
import type { Store } from "../core/store.js";
import type { KnownDevices, Profile } from "../dhcp/known-devices.js";
import type { Lease, LeaseListener } from "../dhcp/lease.js";
import type { Directory } from "../directory/directory.js";
import { type Entry, outranks } from "../directory/entry.js";
import { isOnLink, linkNamed } from "../directory/layout.js";
import { isReserved } from "../directory/ownership.js";
import type { Label, Name } from "../dns/name.js";
import { currentLeasesOf, type Device, entriesOf, holdingsOf, type Identity } from "./device.js";
import type { Gossip, Word } from "./gossip.js";
import { Labels } from "./labels.js";
import type { FoundAddress } from "./slaac/dossier.js";
import type { SlaacFinder } from "./slaac/finder.js";

export interface Tenancy {
  readonly lease: Lease;
  /** Absent if the lease gives no name. */
  readonly device?: Device;
}

interface Household {
  readonly directory: Directory;
  readonly finder: SlaacFinder;
  readonly known: () => KnownDevices;
  readonly gossip: () => Gossip;
}

/** Every running lease, whichever server granted it, and the names that they put in the directory. */
export class Roster implements LeaseListener {
  readonly #tenancies = new Map<string, Tenancy>();
  readonly #devices = new Map<string, Device>();
  readonly #labels: Labels;
  /** Those whose names a file or a registration has just claimed or given up. */
  readonly #challenged = new Set<Device>();
  readonly #rename: Chore;

  constructor(
    clock: Clock,
    store: Store,
    private readonly home: Household,
  ) {
    this.#labels = new Labels(clock, store, home.directory, home.known);
    this.#rename = new Chore(clock, () =>
      this.#challenged.forEach((device) => this.#publish(device)),
    );
    this.#labels.onUnsettled = (device) => {
      this.#challenged.add(device);
      this.#rename.dueIn(0);
    };
    home.directory.onClaim = (entry) => this.#hearClaim(entry);
    home.finder.onChange = ({ address }) => {
      const device = this.at(address)?.device;
      if (device) this.#publish(device);
    };
  }

  all(): Tenancy[] {
    return [...this.#tenancies.values()];
  }

  at(address: Address): Tenancy | undefined {
    return this.#tenancies.get(address.bytes);
  }

  deviceNamed({ first }: Name): Device | undefined {
    return this.#labels.holderOf(first);
  }

  nameAt(address: Address): Name | undefined {
    const label = this.at(address)?.device?.label;
    return label === undefined ? undefined : this.home.directory.layout.domain.prepend(label);
  }

  /** The IPv6 addresses of the lease's host. */
  foundFor(lease: Lease): readonly FoundAddress[] {
    return this.home.gossip().wordOn(lease)?.found ?? this.home.finder.addressesOf(lease);
  }

  /** What the other routers are to make of a lease. */
  wordOn(lease: Lease): Word {
    const { device } = this.at(lease.address) ?? {};
    if (device?.label === undefined) return { found: [] };
    const { id, wanted, namedBy, hardware, label, namedAt = 0 } = device;
    return {
      naming: { identity: { id, wanted, namedBy, hardware }, label, namedAt },
      found: this.foundFor(lease),
    };
  }

  set(lease: Lease): void {
    const { directory, finder, known, gossip } = this.home;
    const link = linkNamed(directory.layout, lease.link);
    const profile = known().profileOf(lease.client, lease.nameWish, link?.subnets ?? []);
    const word = gossip().wordOn(lease);
    const identity = word ? word.naming?.identity : this.#identify(lease, profile);
    const before = this.at(lease.address);
    if (before) this.#leave(before, identity);

    const device =
      identity &&
      remember(this.#devices, identity.id, (): Device => ({
        ...identity,
        leases: [],
        entries: [],
      }));
    this.#tenancies.set(lease.address.bytes, { lease, device });
    if (device) device.leases = [...device.leases, lease];

    const isSought =
      device &&
      !word &&
      lease.address.family === 4 &&
      (profile.slaacNames ?? link?.slaacNames ?? true);
    const isSameHost =
      before?.lease.link === lease.link && before?.lease.client.mac === lease.client.mac;
    if (before && !(isSought && isSameHost)) finder.forget(before.lease);
    if (isSought) finder.follow(lease);
    if (device) this.#publish(device);
    else gossip().tell(lease);
  }

  delete(lease: Lease): void {
    const tenancy = this.at(lease.address);
    if (tenancy?.lease !== lease) return;
    this.#tenancies.delete(lease.address.bytes);
    this.home.finder.forget(lease);
    this.#leave(tenancy);
    this.home.gossip().tell(lease);
  }

  /** Goes over every lease again, after the layout or the settings have changed. */
  review(): void {
    const { known } = this.home;
    for (const device of this.#devices.values()) {
      if (device.namedBy !== "settings" && known().keepsName(device.label ?? ""))
        this.#labels.vacate(device);
    }
    for (const { lease } of this.all()) this.set(lease);
  }

  stop(): void {
    this.#rename.cancel();
    this.#labels.stop();
  }

  /** Guests get no names, and nor does an address that its link no longer has. */
  #identify(lease: Lease, profile: Profile): Identity | undefined {
    const { layout } = this.home.directory;
    const { address, client, nameWish } = lease;
    const link = linkNamed(layout, lease.link);
    // An address on no link may be on a guest link whose interface has yet to come.
    const isAtHome =
      lease.link === undefined
        ? layout.links.every(
            ({ role, subnets, isFar }) => role === "home" || isFar || subnets.length > 0,
          )
        : link?.role === "home" && isOnLink(link, address);
    if (!isAtHome) return undefined;

    const hardware = formatHex(client.mac || client.key, "");
    if (profile.name !== undefined)
      return { id: profile.name, wanted: profile.name, namedBy: "settings", hardware };
    if (nameWish === false) return undefined;
    if (nameWish === undefined || isReserved(layout, layout.domain.prepend(nameWish))) {
      const standIn = { id: `${hardware} `, wanted: `device-${hardware.slice(-6)}`, hardware };
      return address.family === 4 ? { ...standIn, namedBy: "nobody" } : undefined;
    }
    const id = `${hardware} ${nameWish}`;
    return (
      this.#devices.get(id) ??
      this.#kinOf(lease, nameWish) ?? { id, wanted: nameWish, namedBy: "device", hardware }
    );
  }

  /** A host's DHCPv4 and DHCPv6 leases often have only its name in common. */
  #kinOf({ address, client }: Lease, wanted: Label): Device | undefined {
    const holder = this.#labels.holderOf(wanted);
    const alike = holder?.leases.filter((other) => other.address.family === address.family) ?? [];
    const isKin =
      holder?.wanted === wanted &&
      alike.length < holder.leases.length &&
      alike.every((other) => other.client.key === client.key);
    return isKin ? holder : undefined;
  }

  /** @param next Whom the address is going to, who may be the same. */
  #leave({ lease, device }: Tenancy, next?: Identity): void {
    if (!device) return;
    device.leases = device.leases.filter((each) => each !== lease);
    if (device.id === next?.id) return;
    if (device.leases.length > 0) {
      this.#publish(device);
      return;
    }
    this.#devices.delete(device.id);
    this.#challenged.delete(device);
    this.#labels.release(device);
    this.home.directory.delete(device.entries);
  }

  /** A renewal leaves the directory alone, and so disturbs no cache and no watcher. */
  #publish(device: Device): void {
    const { directory, gossip } = this.home;
    this.#challenged.delete(device);
    const holdings = holdingsOf(device, (lease) => this.foundFor(lease));
    const label = this.#name(
      device,
      holdings.map(({ address }) => address),
    );
    for (const lease of device.leases) gossip().tell(lease);
    const entries = entriesOf(device, directory.layout.domain.prepend(label), holdings);
    if (entries.map(gistOf).join() === device.entries.map(gistOf).join()) return;
    directory.delete(device.entries);
    directory.add((device.entries = entries));
  }

  /** The router of the device's newest lease has the say. */
  #name(device: Device, addresses: readonly Address[]): Label {
    const gossip = this.home.gossip();
    const [[newest], before] = [currentLeasesOf(device), device.label];
    const given = newest && gossip.wordOn(newest)?.naming;
    if (given) {
      device.namedAt = given.namedAt;
      return this.#labels.recognise(device, given.label);
    }
    const label = this.#labels.grant(device, addresses);
    if (newest && label !== before) device.namedAt = gossip.namedAt(newest, label);
    return label;
  }

  #hearClaim({ source, record }: Entry): void {
    if (!outranks(source, "dhcp")) return;
    for (const device of this.#labels.concernedBy(record.name.folded.first))
      this.#challenged.add(device);
    if (this.#challenged.size > 0) this.#rename.dueIn(0);
  }
}

/** An address record follows its PTR, which tells the address. */
function gistOf({ record, link = "" }: Entry): string {
  return `${link} ${record.ttl} ${record.name.key}${record.type === "PTR" ? record.data.target.key : ""}`;
}
