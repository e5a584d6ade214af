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
  readonly #holders = new Map<Label, Device>();
  /** By the name that they want, and that a file or a registration has. */
  readonly #displaced = new MultiMap<Device>();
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
    const isFree = (label: Label): boolean =>
      !this.#holders.has(label) && this.#mayHave(device, label, addresses);
    const kept = this.#suffixed.get(device.id);
    let label = kept !== undefined && isFree(kept) ? kept : device.wanted;
    for (let attempt = 0; !isFree(label); attempt++) label = withSuffix(device, attempt);
    const cameSecond = label === kept || this.#holders.has(device.wanted);
    this.#suffixed.set(device.id, cameSecond ? label : undefined);
    if (!cameSecond && label !== device.wanted) this.#displaced.add(device.wanted, device);
    this.#holders.set(label, device);
    return (device.label = label);
  }

  /** Frees its name for the moment. */
  vacate(device: Device): void {
    if (device.label !== undefined) this.#holders.delete(device.label);
    this.#displaced.delete(device.wanted, device);
    device.label = undefined;
  }

  release(device: Device): void {
    this.vacate(device);
    this.#suffixed.set(device.id, undefined);
  }

  stop(): void {
    this.#suffixed.stop();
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

function withSuffix({ wanted, hardware }: Device, attempt: number): Label {
  const suffix =
    [hardware.slice(-4), hardware.slice(-12)][attempt] ?? `${hardware.slice(-4)}-${attempt}`;
  return `${wanted.slice(0, MAX_LABEL_BYTES - suffix.length - 1).replace(/-$/, "")}-${suffix}`;
}
