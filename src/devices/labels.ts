import type { Address } from "../core/address.js";
import { MultiMap } from "../core/collections.js";
import { Notebook } from "../core/notebook.js";
import type { Clock } from "../core/platform.js";
import type { Store } from "../core/store.js";
import type { KnownDevices } from "../dhcp/known-devices.js";
import type { Directory } from "../directory/directory.js";
import { outranks } from "../directory/entry.js";
import { isReserved } from "../directory/ownership.js";
import { type Label, MAX_LABEL_BYTES } from "../dns/name.js";
import { isAddressRecord } from "../dns/record.js";
import type { Device } from "./device.js";

const WRITE_GAP_MS = 1000;

/** Which device has which name. The first to ask keeps it, and the next gets the end of its MAC added. */
export class Labels {
  /** The device has lost its name, or may now get a better one. */
  onUnsettled: (device: Device) => void = () => undefined;
  readonly #holders = new Map<Label, Device>();
  /** By the name that they want, and that a file, a registration or, for the moment, another device has. */
  readonly #displaced = new MultiMap<Device>();
  readonly #wishes = new WeakMap<Device, Label>();
  /** Who came second, which a restart would otherwise decide afresh. */
  readonly #suffixed: Notebook<Label>;

  constructor(
    clock: Clock,
    store: Store,
    private readonly directory: Directory,
    private readonly known: () => KnownDevices,
  ) {
    this.#suffixed = new Notebook(clock, store, "suffixes", WRITE_GAP_MS);
  }

  holderOf(label: Label): Device | undefined {
    return this.#holders.get(label);
  }

  /** Those whose names may change when a stronger claim to this one comes or goes. */
  concernedBy(label: Label): Device[] {
    const holder = this.holderOf(label);
    return [...(holder ? [holder] : []), ...this.#displaced.get(label)];
  }

  /** @param addresses All of the device's. */
  grant(device: Device, addresses: readonly Address[]): Label {
    this.vacate(device);
    // Only another router's device can have got a name that the settings keep.
    const squatter = device.namedBy === "settings" ? this.#holders.get(device.wanted) : undefined;
    if (squatter && squatter.namedBy !== "settings") this.#evict(squatter);
    const isFree = (label: Label): boolean =>
      !this.#holders.has(label) && this.#mayHave(device, label, addresses);
    const kept = this.#suffixed.get(device.id);
    let label = kept !== undefined && isFree(kept) ? kept : device.wanted;
    for (let attempt = 0; !isFree(label); attempt++) label = withSuffix(device, attempt);
    const cameSecond = label === kept || this.#holders.has(device.wanted);
    this.#suffixed.set(device.id, cameSecond ? label : undefined);
    return this.#hold(device, label, cameSecond ? label : device.wanted);
  }

  /**
   * For a name that another router has given. If two were given while the routers were apart, the
   * first stands, and the other device's own router comes to the same view and renames it.
   */
  recognise(device: Device, given: Label): Label {
    this.vacate(device);
    const holder = this.#holders.get(given);
    if (holder && comesFirst(device, holder)) this.#evict(holder);
    let label = given;
    for (let attempt = 0; this.#holders.has(label); attempt++) label = withSuffix(device, attempt);
    return this.#hold(device, label, given);
  }

  /** Frees its name for the moment. */
  vacate(device: Device): void {
    if (device.label !== undefined) this.#holders.delete(device.label);
    this.#displaced.delete(this.#wishes.get(device) ?? "", device);
    device.label = undefined;
  }

  release(device: Device): void {
    const { label = "" } = device;
    this.vacate(device);
    for (const next of this.#displaced.get(label)) this.onUnsettled(next);
    this.#suffixed.set(device.id, undefined);
  }

  stop(): void {
    this.#suffixed.stop();
  }

  #evict(device: Device): void {
    this.vacate(device);
    this.onUnsettled(device);
  }

  #hold(device: Device, label: Label, wish: Label): Label {
    if (label !== wish) {
      this.#displaced.add(wish, device);
      this.#wishes.set(device, wish);
    }
    this.#holders.set(label, device);
    return (device.label = label);
  }

  /** A file or a registration that has the name is a rival, unless it is for this very device. */
  #mayHave({ wanted, namedBy }: Device, label: Label, addresses: readonly Address[]): boolean {
    const { layout } = this.directory;
    const name = layout.domain.prepend(label);
    const isItsBySettings = namedBy === "settings" && label === wanted;
    if (isReserved(layout, name) || (this.known().keepsName(label) && !isItsBySettings))
      return false;
    const stronger = this.directory.claimsAt(name).filter(({ source }) => outranks(source, "dhcp"));
    return (
      stronger.length === 0 ||
      stronger.some(
        ({ record }) =>
          isAddressRecord(record) && addresses.some((own) => own.equals(record.data.address)),
      )
    );
  }
}

function comesFirst(a: Device, b: Device): boolean {
  const bySettings = ({ namedBy }: Device): number => Number(namedBy === "settings");
  return (
    (bySettings(b) - bySettings(a) ||
      (a.namedAt ?? 0) - (b.namedAt ?? 0) ||
      (a.id < b.id ? -1 : 1)) < 0
  );
}

function withSuffix({ wanted, hardware }: Device, attempt: number): Label {
  const suffix =
    [hardware.slice(-4), hardware.slice(-12)][attempt] ?? `${hardware.slice(-4)}-${attempt}`;
  return `${wanted.slice(0, MAX_LABEL_BYTES - suffix.length - 1).replace(/-$/, "")}-${suffix}`;
}
